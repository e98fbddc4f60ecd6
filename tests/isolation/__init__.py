"""The seeded test of isolation: whatever the neighbours do, two other tenants lose nothing."""

# Turns a program's --help into the body of a man page.

function escaped(text) {
    gsub(/\\/, "\\e", text)
    gsub(/-/, "\\-", text)
    return (text ~ /^[.']/ ? "\\&" : "") text
}

function trimmed(text) {
    sub(/^ +/, "", text)
    return text
}

/^$/ { in_usage = 0; is_open = 0; next }

/^Usage: / || (in_usage && /^ /) {
    sub(/^Usage:/, "")
    print (in_usage ? ".br" : ".PP")
    print "\\fB" escaped(trimmed($0)) "\\fR"
    in_usage = 1
    next
}

{ in_usage = 0 }

/^[A-Z].*:$/ && !is_open {
    print ".SS " escaped(substr($0, 1, length($0) - 1))
    next
}

# A flag or a command. Those with no text of their own share the next one's.
/^  [-a-z]/ || /^      --/ {
    term = trimmed($0)
    gap = index(term, "  ")
    print (awaits_text ? ".TQ" : ".TP")
    print "\\fB" escaped(gap ? substr(term, 1, gap - 1) : term) "\\fR"
    if (gap)
        print escaped(trimmed(substr(term, gap)))
    awaits_text = !gap
    is_open = 1
    next
}

{
    if (!is_open)
        print ".PP"
    print escaped(trimmed($0))
    awaits_text = 0
    is_open = 1
}

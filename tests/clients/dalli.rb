# dalli.rb HOST PORT: uses a server as a Rails application would, and prints what it saw.
require "dalli"
require "json"

cache = Dalli::Client.new(ARGV.join(":"), namespace: "app", socket_timeout: 30)
cache.set("user", { "name" => "Ada" }, 100)
cache.multi { 3.times { |number| cache.set("quiet#{number}", number) } }
cache.cas("user") { |user| user.merge("admin" => true) }

puts JSON.generate(
  user: cache.get("user"),
  added: cache.add("user", 1) ? true : false,
  many: cache.get_multi("quiet0", "quiet2", "absent"),
  fetched: [cache.fetch("page") { "first" }, cache.fetch("page") { "second" }],
  counts: [cache.incr("count", 1, 0, 10), cache.incr("count", 5), cache.decr("count", 20)],
  touched: cache.touch("user", 10),
  deleted: [cache.delete("user"), cache.get("user")],
  version: cache.version.values,
  items: cache.stats.values.first["curr_items"]
)

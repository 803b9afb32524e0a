include "common";
def millions: if . then . / 1e6 else . end | fixed(2);
def capacities: [.systems, .scenarios[0].capacities] | transpose | map({key: .[0], value: .[1].qps}) | from_entries;
def rate($name; $published): .[$name].services[0].throughput_qps as $ours
  | [($name | code), ($published | millions), ($ours | millions), ($ours / $published - 1 | signed_percent)];
(.many | capacities) as $many | (.few | capacities) as $few | ($many | to_entries | max_by(.value)) as $best
| {
  title: "Redis",
  summary: ("With 128 instances, \($best.key | code) holds most: \($best.value | millions) million requests a second. "
    + "Our policy holds \($many.gutenberg | millions) million, and 20 instances on the CPU alone hold \($few["cpu-only"] | millions) million."),
  body: [
    "## 128 instances on the paper's machine",
    table(["System", "128 instances", "20 instances"];
      $many | to_entries[] | [(.key | code), (.value | millions), (if $few[.key] then $few[.key] | millions else "" end)]),
    "A capacity is the highest load, in millions of requests a second, at which 99% of them take at most 200 us. The
[scenario](../../benches/servers/redis-128.yaml) has a million keys of 64 B, which are all equally popular, 5% writes and Linux's network
stack. Each search closes in to 10% on one seed. Its runs are short: 4,000 requests after a warm-up of 16,000, with a window of 250 us so that
planners can act in that time. `pimcloud` and `gutenberg-paper` are each tried with
several starts, and the best one counts.",
    (.settled | "One run of our policy at two million requests a second, with the default warm-up, took \(.host.cpu_seconds | fixed(0)) CPU-seconds and
\(.host.peak_memory_bytes / 1e9 | fixed(1)) GB. Loading was \(.host.startup_cpu_seconds | fixed(0)) seconds of that, and the run \(if .settled then "settled" else "did not settle" end)."),
    "## One instance on a helper",
    table(["Network stack", "Published", "Ours", "Error"]; rate("linux"; 210000), rate("bypass"; 1140000)),
    "These are millions of `GET`s a second, from 100 connections that do not pipeline. The rates that libtpa publishes are of a Xeon 8260, which is newer than
our helper. Their difference [set the cost of Linux's stack](../your-service.md#where-a-requests-time-goes), so the first row is no evidence of
accuracy. The second rests on Redis's own instructions."
  ]
}

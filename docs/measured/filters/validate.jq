include "common";
(.figures | map(select(.sets == null))) as $evidence
| ($evidence | map(select(.part == "host"))) as $host
| (reduce .figures[].source as $it ([]; if index([$it]) then . else . + [$it] end)) as $sources
| {
  title: "Error against hardware",
  summary: ("On \($host | length) published figures that set no constant, the CPU's caches and memory are off by "
    + "\(.host_error_mean | percent) on average and \($host | map(.error | fabs) | max | percent) at most. "
    + "Those for contended atomics shaped the protocol. In the tables of latency and bandwidth that show TLBs and prefetchers, the mean error is "
    + "\(.haswell_error_mean | percent) for Haswell and \(.silvermont_error_mean | percent) for Silvermont. For the stacks and CXL, the only such evidence is the "
    + "\($evidence | map(select(.part == "near_data" or .part == "cxl")) | map("\(.name) (\(.error | signed_percent))") | join(", "))."),
  body: [
    table(["Figure", "Here", "Published", "Error", "Sets", "Source"];
      .figures[] | .source as $source | [
        "\(.name), \(.unit)", (.emulated | three_digits), (.measured | unique | map(tostring) | join(" to ")),
        (.error | signed_percent), (.sets | if . then code else "" end), ($sources | index([$source])) + 1]),
    "## Method",
    "The microbenchmarks in [`guest/programs`](../../guest/programs) are RISC-V programs that time themselves, as they would on a real
machine. An error is the distance from our result to the nearer end of the published range. The JSON has the command that repeats
each row, and `--out FOLDER` also plots curves of latency and bandwidth.",
    "The column \"Sets\" names a hardware key that was chosen to match the figure, so such a row shows only that the key works.
**Only the rows that set no key are evidence for the model.** Among them, the contended atomics (\"handed on\" and \"two threads\")
are weaker, because two rules of the protocol were chosen with them in view. A failed compare-and-swap takes ownership of its line,
and a line is not recalled from a new owner until that owner has confirmed its arrival.",
    "The DDR4 rows use the hardware profile `haswell`, the UPMEM rows `upmem-measured`, and the host's other rows `hmc`. The rest name their
machines. DDR4 under load uses the 12 cores and four channels of one of the real machine's two sockets. They do not reach its highest
bandwidth, so the 200 ns that it takes there have no row. A row beyond their reach shows the latency at their highest.",
    "Which entries of the two cores' tables may set a key was decided before any was run. A load there is timed with an addition that makes
it wait for the last, whose cycle is taken off. The largest errors are just beyond a cache's size, where a real cache keeps some lines that
LRU loses, and at Silvermont's longer strides. No bandwidth was published for the CXL switch.",
    "## Sources",
    ($sources | to_entries | map("\(.key + 1). \(.value)") | join("\n"))
  ]
}

include "common";
(.figures | map(select(.sets == null))) as $evidence
| ($evidence | map(select(.part == "host"))) as $host
| (reduce .figures[].source as $it ([]; if index([$it]) then . else . + [$it] end)) as $sources
| {
  title: "Error against hardware",
  summary: ("On \($host | length) published figures that set no constant, the CPU's caches and memory are off by "
    + "\(.host_error_mean | percent) on average and \($host | map(.error | fabs) | max | percent) at most. "
    + "Those for contended atomics shaped the protocol. For the stacks, the only such evidence is the "
    + "\($evidence - $host | map("\(.name) (\(.error | signed_percent))") | join(", "))."),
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
    "The DDR4 rows use the hardware profile `haswell`, the UPMEM rows `upmem-measured`, and the others `hmc`. DDR4 under load uses
48 helpers where the real machine has 24 cores, because our cores have no prefetcher and so draw less bandwidth each.",
    "## Sources",
    ($sources | to_entries | map("\(.key + 1). \(.value)") | join("\n"))
  ]
}

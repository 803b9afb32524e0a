include "common";
def gains: map(.over_cpu_only | values) | if . == [] then "none" else "\(min | fixed(1)) to \(max | fixed(1))" end;
.cells[0].row as $first_row
| {
  title: "When near-data processing pays",
  summary: ("In \($first_row), the best system holds \(.cells | map(select(.row == $first_row)) | gains) times the load of the CPU alone, "
    + "depending on the size of the data. Over all conditions it holds \(.cells | gains) times that load."),
  body: [
    "![The best system for each size of data and each change to the machine](../figures/map.svg)",
    "A cell names the system with the highest capacity, and its margin over the next. It then gives that capacity over that of the CPU
alone, which is what the stacks' cores add. A deeper colour is a larger gain, and grey is a tie. The table has every capacity, in
thousands of requests a second at the paper's size. \"None\" means that no load meets the SLO.",
    table(["Change", (.column_axis | (.[:1] | ascii_upcase) + .[1:]), (.systems[] | code), "Best over `cpu-only`"];
      .cells[] | [.row, .column, (.capacities[].qps | if . then . / 1e3 else . end | fixed(0)), (.over_cpu_only | fixed(2))]),
    "## Method",
    "The service is Masstree with Zipf 0.8. The columns give the size of its data as they are loaded, over that of the CPU's last-level
cache. Each row changes one thing in the paper's setting, which has half writes, 20 helpers, a link with a latency of 27 ns and an SLO
of 1 ms. [`map.yaml`](../../config/experiments/map.yaml) has every setting. Each rival is tried with several starts, and the best counts.",
    "- The machine is [scaled down](reproduce.md#scale) by \(.scale_down), which can change the load that a system holds by about a tenth.
- Each capacity comes from one seed and short runs, to within \(.precision | percent). Read a margin of two such steps as a near tie.
- Replaced values make the data grow during a run, by up to a third of the cache.
- A request's keys are independent, so a worker has little locality to use.
- Where the SLO is too tight for any worker, a lead of `pimcloud` comes from its single queue for the helpers. With
  `hardware.worker_queue: 1`, `cpu-only` holds the same load."
  ]
}

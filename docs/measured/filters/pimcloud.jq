include "common";
def agreeing(verdict): .services | count((.emulated | verdict) == (.published | verdict));
def cell(figure):
  [.emulated, .published | figure] as [$ours, $theirs]
  | "\($ours | fixed(2)) (\($theirs | fixed(2)))" + (if $ours then ", \($ours / $theirs - 1 | signed_percent)" else "" end);
{
  title: "Error against PIMCloud's results",
  summary: ("Of \(.services | length) services, we agree with PIMCloud's authors on which cores have the lower tail at low load for "
    + "\(agreeing(.cpu_tail < .pim_tail)), and on which hold more load for \(agreeing(.load_ratio > 1))."),
  body: [
    "Each cell gives our result, then PIMCloud's in brackets, then the error. \"None\" means that no load meets the target.",
    table(["Service", "p99 over target, CPU", "p99 over target, PIM", "Highest load, PIM over CPU"];
      .services[] | [(.name | code), cell(.cpu_tail), cell(.pim_tail), cell(.load_ratio)]),
    "## Method",
    "PIMCloud (Chen et al., 2022, Tables II and III) compares 4 CPU cores with 16 processing-in-memory (PIM) cores, which correspond to
our workers, on six TailBench services. Its figures come from a simulation too, and nothing in our model was fitted to them.
[`pimcloud.yaml`](../../config/experiments/pimcloud.yaml) has every setting. The p99 is that at low load, divided by the service's
latency target, and the highest load is found to within 3%. The two set-ups differ in ways that probably explain much of the error:",
    "- PIMCloud's Silo and Masstree include TailBench's harness, whose lock limits both to about 25,000 requests a second. Ours do not.
- The other four services are statistical models here. They run on scaled-down data, at an assumed 2 instructions a cycle on the CPU
  and 1.5 on PIM.
- The variation in the service times of `moses` is taken from a third party's run, whose own p99 is above PIMCloud's target."
  ]
}

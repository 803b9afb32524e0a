include "common";
def why:
  .runs as $runs
  | [.reason, "contrast \(.contrast | values)",
     ([.saturated_runs, "saturated"], [.unsettled_runs, "not settled"] | select(.[0] > 0) | "\(.[0]) of \($runs) runs \(.[1])")]
  | join("; ");
{
  title: "The paper's claims",
  summary: ("Of \(length) verdicts, \(count(.verdict == "reproduced")) are reproduced, \(count(.verdict == "direction only")) hold in "
    + "direction only, and \(count(.verdict == "not reproduced")) are not reproduced."),
  body: [
    "[Findings](../findings.md#the-papers-claims) explains the verdicts, and why claims fail. \"Here\" is the system `gutenberg-paper`,
and the last column is the same measurement for our policy. The load is the paper's own, or one just below our machine's
[knee](#the-knee). Brackets hold 95% intervals over the seeds.",
    table(["Experiment", "Claim", "Load", "Paper", "Here", "Verdict", "Reason", "`gutenberg`"];
      .[] | [(.name | code), .claim, .load, .paper, .measured,
             (.verdict | if . == "reproduced" then "**\(.)**" else . end), why, .gutenberg // ""]),
    "![p99 of each system at the paper's load](../figures/tail-systems-paper.svg)",
    "![Masstree's time by cause, near the knee](../figures/tail-masstree-causes-knee.svg)",
    "## Method",
    "The experiments are in [`config/experiments/`](../../config/experiments). The paper names no service for `writes`, `hardware` and
`adaptation`, so they use Masstree. It gives no loads for `coverage`, which therefore runs only near the knee, on statistical models of
its five services. A claim \"at best\" takes the setting whose interval has the highest lower end. The contrast is a frozen planner in
`adaptation`, and the greedy scheduler in `fairness`. The paper's simulator has no TLB and the paper names no prefetcher, so both are off. The rule for verdicts was fixed before any run was judged by it.",
    "### Equal starts",
    "A run is far too short for PIMCloud to move a service between the CPU and the stacks, so its start decides its result. Each setting
of `pimcloud` and `gutenberg-paper` therefore tries two starts on the first seed, with all shared pages on the CPU and with them spread
over the stacks. It keeps the one with the lower mean latency, which the CSV's column `start` names. For PIMCloud the two are
`start: fitted` and `whole-machine`, both with `residence: spread` and `shrink: false`. Our policy chooses its own start.",
    "### The knee",
    "The knee is the highest load at which a run is not saturated, and its requests spend at most a quarter of their time waiting for a
core or a lock. It is found to within 5% on the first seed, and lowered in steps of 5% until seeds 2 and 3 carry it too. All systems
then get nine tenths of it, and the policy's window shrinks to 125 arrivals, about as many as at the paper's highest load.",
    "The knee is that of `pimcloud`, except that `motivation` uses that of `static`, and `ablation` and `writes` that of `gutenberg-paper`.
`fairness` uses 0.8 of the knee that each service has alone on its half of the machine, as the paper does.",
    "### Scale",
    "The data, caches, buffers, policy times, page actions and the work of a request are divided by one number, and the loads are
multiplied by it. Each cache then holds the same part of the data, and the machine does the same work in a second. Latencies are those
of the scaled runs.",
    "| Scale | Divisor | Seeds | Warm-up + measured requests | For Silo and your own services | Warm-up near a knee |
| --- | --- | --- | --- | --- | --- |
| `--quick` | 16 | 4 | 2,500 + 1,200 | 500 + 600 | 6,000 |
| the default, used here | 16 | 4 | 3,500 + 2,500 | 1,000 + 1,500 | 14,000 |
| `--paper-scale` | 1 | 3 | 2,500 + 10,000 | the same | 10,000 |",
    "- Silo's transactions cannot be divided, so it has the paper's size, except beside Masstree in `fairness`, where all shrinks by 8.
- A small machine has too few pages for statistics, so `motivation` always has the paper's size.
- PIMCloud and our policy send only very short requests to a busy core. A divided request would pass for one, so their scaled runs
  have `worker_queue: 1`.
- Near a knee, the paper's planner needs about 100 windows to spread Masstree over the stacks. Its rivals get the same long warm-up.
- Otherwise, if half of a setting's seeds still drift, it runs again with four times the warm-up, except under `--quick`.",
    "### Testing a cause",
    "Each of these changes one condition, when added to `gutenberg reproduce --out FOLDER --quick --only EXPERIMENT`.",
    "| Experiment | Flags | Condition |
| --- | --- | --- |
| `load`, `tail` | `--start own --set policy.start=cpu --set policy.pimcloud.start=whole-machine` | Only PIMCloud starts on the stacks. |
| `load`, `tail`, `adaptation` | `--start stacks` | Both start on the stacks. |
| `ablation`, `writes` | `--set hardware.helpers=0` | The workers run every request, so pages get replicas. |
| `hardware`, `fairness` | `--start cpu --set policy.freeze_at=1us` | The planner moves no page off the CPU. |
| `motivation` | `--set services.0.workload.ops_per_request=1` | A request reads one key, and not 256 from all stacks. |
| `motivation` | `--set hardware.ndp_cache=4KiB` | The workers' caches do not absorb the hottest pages. |"
  ]
}

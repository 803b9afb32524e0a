include "common";
[scan("(\\d+) of (\\d+) pass") | map(tonumber)] as $groups
| if $groups == [] then error("the output has no line that counts the cases that pass") else . end
| {
  title: "The DRAM model against other simulators",
  summary: ("It is within tolerance of Ramulator and DRAMsim3 in \($groups | map(.[0]) | add) of \($groups | map(.[1]) | add) cases. "
    + "Its scheduling rules were chosen with these cases in view."),
  body: [
    "## Method",
    "The cases in [`reference.csv`](../../actors/calibration/reference.csv) have 50,000 requests each. They combine six devices,
three address patterns (random, sequential and Zipf), two mixes (no writes, or one third writes) and seven loads (six from 5% to 90%
of saturation, and overload). The file holds the results of Ramulator (commit `214f635`, and `326412f` for `hmc`), DRAMsim3
(`2981759`) and, for `ddr4`, Ramulator 2 (`be93be7`), all with the same timings. For `hbm2`, `hbm3` and `ddr5` it holds only those of
Ramulator 2 (`c5b1c3a`), in which a line of HBM is two requests of 32 B, and its queues are twice as deep. `cargo test` runs every fifth case.",
    "The simulators do not agree exactly, so an error is the distance from the range that their results span. The tolerance for the
mean read latency is 10% at loads up to 60%, and 25% above. In overload it is 5% of the throughput, taken as `accepted_gbps`. A case
must also have a row hit rate within 5 percentage points of theirs. The error of p99 is shown, but has no tolerance.",
    "Two differences are known. Ramulator can stall when a row reaches its limit of 16 hits, and this model does not, so on sequential
traffic it is faster than Ramulator and closer to the other two. With many writes, the saturation throughput of `hmc` is a little
above that of both simulators, and those of `hbm2` and `hbm3` are 6 to 7% above Ramulator's.",
    "## Every case",
    verbatim
  ]
}

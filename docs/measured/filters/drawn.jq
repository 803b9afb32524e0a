include "common";
def millions: if . then . / 1e6 else . end | fixed(2);
[.scenarios[] | select(.lead)] as $led
| [.scenarios[].beyond_capacity.p99_ratio // empty] as $tails
| [.scenarios[].beyond_capacity.isolation_ratio // empty] as $pairs
| [$led[] | select(.beyond_capacity.bound_qps) | .beyond_capacity.bound_qps / ([.capacities[1:][].qps] | max) | log] as $bounds
| {
  title: "Our policy on drawn scenarios",
  summary: "On \(.scenarios | length) drawn scenarios that did not shape it, \(lead_summary) It is below 0.95 on \($led | count(.lead < 0.95)).",
  body: [
    "At a third of the best rival's capacity, its p99 is at most 1.1 times the lowest rival's on \($tails | count(. <= 1.1)) of \($tails | length), and at worst \($tails | max | fixed(2)) times.
Beside a flood, a quiet service's p99 is at most 1.25 times that of running alone on \($pairs | count(. <= 1.25)) of \($pairs | length) pairs, and at worst \($pairs | max | fixed(2)) times.
The bound is \($bounds | add / length | exp | fixed(2)) times the best rival's capacity in the geometric mean.",
    table(["Scenario", (.systems[] | code), "Bound", "Lead", "p99 ratio", "Beside a flood"];
      .scenarios[] | [(.name | code), (.capacities[].qps | millions), (.beyond_capacity.bound_qps | millions), (.lead | fixed(2)),
                      (.beyond_capacity | .p99_ratio, .isolation_ratio | fixed(2))]),
    "## Method",
    capacity_method,
    "The scenarios are drawn from [`config/drawn.yaml`](../../config/drawn.yaml), and `gutenberg check NAME` prints one. They are few, and their warm-ups are short, so a policy that
places pages slowly is at a disadvantage.",
    "The bound is what all cores would serve if one helper's cache held all data, one worker's stack did, and no request waited for another or for the fabric.
No placement can reach it, and a server has none. The flood is the second service at three times our policy's capacity, and the first then runs at its light
load. Alone, it has its share of the cores."
  ]
}

include "common";
{
  title: "Our policy on the scenarios that shaped it",
  summary: "On \(.scenarios | length) scenarios, \(lead_summary)",
  body: [
    capacity_table,
    "## Method",
    capacity_method,
    "The scenarios are in [`config/suite/`](../../config/suite). The policy was designed on them, or its changes were checked on
them, so these figures flatter it. Cite those for [programs that did not shape it](unseen.md)."
  ]
}

include "common";
{
  title: "Our policy on programs that did not shape it",
  summary: "On \(.scenarios | length) cases with real programs, \(lead_summary)",
  body: [
    capacity_table,
    "## Method",
    capacity_method,
    "The programs in [`benches/unseen/`](../../benches/unseen) were written after the policy, and no rule was changed for them.
They are few, and [other programs have gone worse](../findings.md#known-weaknesses)."
  ]
}

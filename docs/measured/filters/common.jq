# What the filters share. Each filter gives {title, summary, body}, where body is a list of paragraphs.

def fixed($places):
  if . == null then "none" else
    pow(10; $places) as $scale | (fabs * $scale | round) as $scaled
    | (if . < 0 and $scaled > 0 then "-" else "" end) + ($scaled / $scale | floor | tostring)
      + (if $places > 0 then "." + ($scale + $scaled % $scale | tostring)[1:] else "" end)
  end;

def three_digits: fixed(if . >= 100 then 0 elif . >= 10 then 1 elif . >= 1 then 2 else 3 end);
def percent: (100 * . | fixed(0)) + "%";
def signed_percent: percent | if startswith("-") then . else "+" + . end;
def code: "`\(.)`";
def count(condition): map(select(condition)) | length;

def table($headings; rows):
  [$headings, ($headings | map("---")), rows] | map("| " + (map(tostring) | join(" | ")) + " |") | join("\n");

def verbatim: "```text\n\(rtrimstr("\n"))\n```";

# The output of `gutenberg suite`.
def capacity_table:
  table(["Scenario", (.systems[] | code), "Lead"];
    .scenarios[] | [(.name | sub(".*/"; "") | rtrimstr(".yaml") | code),
                    (.capacities[].qps | if . then . / 1e6 else . end | fixed(2)), (.lead | fixed(2))]);

def lead_summary:
  "our policy holds \(.geometric_mean_lead | fixed(2)) times the load of the best rival in the geometric mean. "
  + "The worst case is \(.lowest_lead | fixed(2)), and the best \([.scenarios[].lead] | max | fixed(2)).";

def capacity_method:
  "A system's capacity is the highest load at which it meets the SLOs, here in millions of requests a second. The lead is the
capacity of our policy, `gutenberg`, divided by the highest of the others. Each search bisects on one seed with short runs, so read
a lead within 5% of 1 as a tie. `pimcloud` and `gutenberg-paper` are each tried with several starts, and the best one counts.";

include "common";
def ratio($a; $b): $a / $b | fixed(2);
def with_system(figure): "\(figure | three_digits) (\(.system | code))";
def cases: . as $runs | ("chains", "embeddings", "graph", "masstree") as $service | ("hmc", "hbm3", "cxl") as $profile
  | [$runs[] | select(.service == $service and .profile == $profile)] as $all
  | def of($load; $calls): [$all[] | select(.load == $load and .calls == $calls)];
    def ours: .[] | select(.system == "gutenberg");
    {$service, $profile,
     light: {ours: (of("light"; true) | ours), best: (of("light"; true) | min_by(.mean_us)),
             plain: (of("light"; false) | min_by(.mean_us)), own_plain: (of("light"; false) | ours)},
     flood: {ours: (of("flood"; true) | ours), best: (of("flood"; true) | max_by(.qps)), plain: (of("flood"; false) | max_by(.qps))}};
[cases] as $cases | $cases[0] as $first |
{
  title: "What near calls gain",
  summary: "On chains of pointers, calls give \(ratio($first.light.ours.mean_us; $first.light.plain.mean_us)) times the mean latency and \(ratio($first.flood.ours.qps; $first.flood.plain.qps)) times the throughput of the best system without them. Over four services on three machines, the throughput is \([$cases[].flood | .ours.qps / .plain.qps] | "\(min | fixed(2)) to \(max | fixed(2))") times.",
  body: [
    "## Latency",
    "These are mean latencies in microseconds at 100,000 requests a second. The ratio is that of `gutenberg` with calls to the best without.",
    table(["Service", "Machine", "`gutenberg` with calls", "Best with", "Best without", "Ratio", "Estimated saving", "Saving"];
      $cases[] | [(.service, .profile | code)] + (.light | [(.ours.mean_us | three_digits), (.best, .plain | with_system(.mean_us)),
        ratio(.ours.mean_us; .plain.mean_us), (.own_plain.estimate_us, .own_plain.mean_us - .ours.mean_us | fixed(1))])),
    "The last two columns are for `gutenberg`: what its report on the plain program promises if the calls overlap, and what they then save.",
    "## Throughput and energy",
    "These are millions of requests a second when 8 million are offered, and the [roughly estimated](../hardware.md#energy) microjoules for each.",
    table(["Service", "Machine", "`gutenberg` with calls", "Best with", "Best without", "Ratio", "uJ with", "uJ without"];
      $cases[] | [(.service, .profile | code)] + (.flood | [(.ours.qps / 1e6 | three_digits), (.best, .plain | with_system(.qps / 1e6)),
        ratio(.ours.qps; .plain.qps), (.ours.uj, .plain.uj | three_digits)])),
    "## Method",
    "The programs are in [`examples/near/`](../../examples/near), and have about 200 MB of data each. `masstree` has a million keys and 32 in a request.
Both builds of a program give the same advice on its pages, and neither uses vector instructions. All eight systems run without calls, and
`gutenberg`, `static` and `cpu-only` with them. Each figure is one short run on one seed, so the planners have had few windows, and a throughput
is not a capacity under an SLO."
  ]
}

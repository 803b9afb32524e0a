include "common";
def after($what; $value): first(scan("\($what) +(\($value))"), error("the output has no line for \($what)"))[0];
def figure($what): after($what; "[0-9.]+") | tonumber | fixed(0);
{
  title: "The emulator's speed",
  summary: ("On \(after("Model name:"; ".+")), 12,000 requests in the paper's full setting take "
    + "\(figure("machine, gutenberg: CPU time")) CPU-seconds. A real program on a modelled core takes "
    + "\(figure("programs: helper / QEMU")) times as long as under QEMU, which models no time."),
  body: [
    verbatim,
    "## Method",
    "The first lines name the computer and the compiler. All times are CPU time, and on a shared computer repeated runs differ by a
fifth or more. A target is what the benchmark aims for, and a missed one fails nothing.",
    "| Part | What runs |
| --- | --- |
| `ring` | The kernel alone, which passes messages between units in virtual time, on a ring of 128 workers, 16 stacks and 128 controllers. The same ring runs on SystemC, if `libsystemc-dev` is installed, and on a bare loop, which is a binary heap of events with no tasks. The best of three turns counts. |
| `machine` | The scenario `masstree`, which is the paper's setting, with 2,000 requests of warm-up, 10,000 measured ones and the audit on. \"Bare-loop messages for each request\" is a request's CPU time over that of one message of the bare loop, which lets you compare computers. |
| `scaling` | The same scenario with 300 requests, and one thing changed. |
| `programs` | About a billion instructions of `tests/programs/hosted/compute.c`, at the best of three turns. Memory is that of the scenario `program`. |
| `forks` | Eight forks of `masstree` after a prelude of 1,500 requests, each held at its first request. |
| `runs`, `servers`, `searches`, `commands` | Services and Redis under three systems, searches for a capacity, and the other commands. Each is set beside the earlier binary that `GUTENBERG_BASELINE` names, which here is the first release's. `benches/speed/build` builds their programs. |"
  ]
}

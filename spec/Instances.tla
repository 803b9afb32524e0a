------------------------------ MODULE Instances -----------------------------
(* The bounded machines that TLC explores. A page has two regions of two     *)
(* lines of one slot of two bytes: slots 0 and 1 share a region, and slot 2  *)
(* is in the other. Core n is on stack n, and the last core is a CPU helper. *)
EXTENDS Model

A == <<0, 0>>           \* a page of service 0
B == <<1, 0>>           \* a page of service 1
C == <<0, 2>>           \* another page of service 0
Unmanaged == <<0, 1>>   \* in service 0's addresses, but not registered

Home(stack) == Layout("Home", stack, {})
OnCpu(stack) == Layout("Cpu", stack, {})
ReadReplicas(home, replicas) == Layout("ReadReplica", home, replicas)
DeltaReplicas(home, replicas) == Layout("DeltaReplica", home, replicas)

LayoutsOn(stacks) ==
    UNION {{Home(home), OnCpu(home)} \cup
           UNION {{ReadReplicas(home, replicas), DeltaReplicas(home, replicas)} :
                    replicas \in (SUBSET (stacks \ {home})) \ {{}}} : home \in stacks}

\* Slot 3 does not start as zero, so a page that arrives empty is noticed.
FirstWords == {<<3, Filled("ff")>>}
At(page, layout) ==
    Page(page, "write", layout, IF layout.state = "DeltaReplica" THEN Owner(page) ELSE NoIndex, FirstWords)
NotRegistered == Page(Unmanaged, "none", Home(0), NoIndex, {})

\* Reads that differ have different tags, so that a core may overlap them.
By(core, page, op) == Access(core, 8 * Owner(page) + Max(op.lines \cup {-1}) + 1, Owner(page), page, 0, op)
R(core, page, lines) == By(core, page, Read(lines))
W(core, page, slots, byte) == By(core, page, Write(slots \X {Filled(byte)}))
S(core, page, slot, expected, byte) == By(core, page, Swap(expected, {<<slot, Filled(byte)>>}))
LR(core, page, slot) == By(core, page, Reserve(slot))
SC(core, page, slot, byte) == By(core, page, Conditional({<<slot, Filled(byte)>>}))
PartW(core, page, slot, value) == By(core, page, Write({<<slot, value>>}))
AsOtherService(access) == [access EXCEPT !.service = 1 - @]

Budget(reads, writes, accesses, moves) ==
    [reads |-> reads, writes |-> writes, accesses |-> accesses, moves |-> moves]

Defaults ==
    [stacks |-> 2, coreSites |-> <<0, 1, Cpu>>, consistency |-> "Regular", replicaWrites |-> "Delta",
     bufferBytes |-> 128, entitledBytes |-> <<0, 0>>, pageIndexes |-> 2, versions |-> 9,
     moves |-> {}, caching |-> {FALSE}, owning |-> {FALSE}, steadyWrites |-> {}, watchesInversions |-> FALSE,
     prefetches |-> FALSE]

Linearizable == [consistency |-> "Linearizable", watchesInversions |-> TRUE]
InBothModes(machines) == machines \cup {Linearizable @@ machine : machine \in machines}
Complete(machines) == SetToSeq({machine @@ Defaults : machine \in machines})

Replicated == DeltaReplicas(0, {1})
OneOfEachState == {Home(0), OnCpu(0), ReadReplicas(0, {1}), Replicated}

-----------------------------------------------------------------------------

\* The paper's safety instance: 3 stacks, 2 managed pages and 1 unmanaged.
PaperSafety(limits) == Complete(
    {[stacks |-> 3, coreSites |-> <<0, 1, 2, Cpu>>, caching |-> {TRUE}, budget |-> limits,
      pages |-> {At(A, layout), At(B, Home(2)), NotRegistered},
      accesses |-> {W(1, A, {0, 2}, "aa"), R(2, A, {0}), W(3, B, {0}, "bb"), R(0, B, {0}),
                    R(0, Unmanaged, {0}), AsOtherService(W(0, A, {0}, "cc"))},
      moves |-> ({A} \X {Home(1), OnCpu(0), DeltaReplicas(0, {1, 2})}) \cup
                ({B, Unmanaged} \X {OnCpu(2), DeltaReplicas(2, {0})})] :
        layout \in {Home(0), DeltaReplicas(0, {1})}})

\* The paper's liveness instance: 2 stacks, 1 managed page and 1 unmanaged.
PaperLiveness(limits) == Complete(InBothModes(
    {[pages |-> {At(A, Home(0)), NotRegistered}, caching |-> {TRUE}, budget |-> limits,
      accesses |-> {W(0, A, {0, 2}, "aa"), R(1, A, {0}), R(2, Unmanaged, {0})},
      moves |-> {A} \X (OneOfEachState \cup {Home(1)})]}))

\* Every move between two layouts, against a write and a read.
Moves(limits) == Complete(
    {[pages |-> {At(A, layout)}, caching |-> {TRUE}, budget |-> limits,
      accesses |-> {W(1, A, {0, 2}, "aa"), R(1, A, {2}), R(2, A, {0})},
      moves |-> {A} \X LayoutsOn({0, 1})] : layout \in OneOfEachState})

\* Two writers on one region, and readers at both copies.
Pulls(limits) == Complete(InBothModes(
    {[pages |-> {At(A, Replicated)}, budget |-> limits,
      accesses |-> {W(2, A, {0, 2}, "aa"), W(0, A, {1}, "bb"), R(1, A, {0}), R(1, A, 1..2), R(0, A, {0})}]}))

\* A Dirty that arrives during a Pull, with a second read behind it.
SecondPull(limits) == Complete(InBothModes(
    {[pages |-> {At(A, Replicated)}, coreSites |-> <<1, 1, Cpu>>, budget |-> limits,
      accesses |-> {W(2, A, {0}, "aa"), W(2, A, {0, 1}, "bb"), R(0, A, {0}), R(1, A, {0})}]}))

\* Reads of a region that is written without end.
SteadyWrites == Complete(
    {[pages |-> {At(A, Replicated)}, coreSites |-> <<1, 1>>, budget |-> Budget(2, 0, 2, 0),
      steadyWrites |-> {<<A, 0>>}, accesses |-> {R(0, A, {0}), R(1, A, 1..2)}]})

\* Two operations that each write two pages, while both pages move.
TwoDrains(limits) == Complete(
    {[pages |-> {At(A, Home(0)), At(C, Home(0))}, coreSites |-> <<0, 0>>, budget |-> limits,
      accesses |-> {W(0, A, {0}, "aa"), [W(0, C, {0}, "bb") EXCEPT !.tag = 1],
                    W(1, A, {1}, "cc"), [W(1, C, {1}, "dd") EXCEPT !.tag = 1]},
      moves |-> {A, C} \X {OnCpu(0)}]})

\* Swaps from two replicas, against a write.
Swaps(limits) == Complete(InBothModes(
    {[pages |-> {At(A, layout)}, budget |-> limits, bufferBytes |-> bytes,
      accesses |-> {S(0, A, 0, Zero, "aa"), S(1, A, 0, Zero, "bb"), W(2, A, {2}, "cc"), R(0, A, {0})}] :
        <<layout, bytes>> \in {<<Home(0), 128>>, <<Replicated, 128>>, <<Replicated, 24>>}}))

\* Fills against invalidations, in each state.
Caches(limits) == Complete(
    {Linearizable @@
     [pages |-> {At(A, layout)}, coreSites |-> sites, caching |-> BOOLEAN, budget |-> limits,
      accesses |-> {W(0, A, {0}, "aa"), W(1, A, {1}, "bb"), R(0, A, 0..1), R(1, A, {0})}] :
        <<layout, sites>> \in {<<Home(0), <<0, 1>> >>, <<OnCpu(0), <<Cpu, Cpu>> >>, <<Replicated, <<0, 1>> >>}})

\* A buffer with room for one entry, or none, and versions that run out.
Reclamation(limits) == Complete(InBothModes(
    {scarcity @@
     [pages |-> {At(A, Replicated)}, budget |-> limits,
      accesses |-> {W(0, A, {0}, "aa"), W(2, A, {2}, "bb"), R(1, A, 0..2)}] :
        scarcity \in {[bufferBytes |-> 0], [bufferBytes |-> 24], [bufferBytes |-> 32], [versions |-> 1]}}))

\* Two services and one page index.
Indexes(limits) == Complete(
    {[pages |-> {At(A, Replicated), At(B, ReadReplicas(1, {0}))}, pageIndexes |-> 1, budget |-> limits,
      accesses |-> {W(0, A, {0}, "aa"), W(2, B, {0}, "bb"), R(1, B, {0})},
      moves |-> {<<A, Home(0)>>}]})

\* The baselines' ways to write a replicated page.
WholePages(limits) == Complete(InBothModes(
    {[pages |-> {At(A, layout)}, replicaWrites |-> how, budget |-> limits,
      accesses |-> {W(0, A, {0}, "aa"), S(2, A, 2, Zero, "bb"), R(1, A, 0..2)}] :
        <<layout, how>> \in {<<Replicated, "FullPage">>, <<ReadReplicas(0, {1}), "FullPage">>,
                             <<ReadReplicas(0, {1}), "Never">>}}))

\* Two cores that may own lines: helpers of a page at the CPU, or workers of one at its home.
OwningHelpers == [pages |-> {At(A, OnCpu(0))}, coreSites |-> <<Cpu, Cpu>>, caching |-> {TRUE}, owning |-> {TRUE}]
Owners == {OwningHelpers,
           [pages |-> {At(A, Home(0))}, coreSites |-> <<0, 1>>, caching |-> {TRUE}, owning |-> BOOLEAN]}

\* Grants, recalls and write-backs of one line that two cores write.
Ownership(limits) == Complete(
    {Linearizable @@ owners @@
     [budget |-> limits,
      accesses |-> {W(0, A, {0}, "aa"), S(0, A, 0, Filled("aa"), "bb"), W(1, A, {0}, "cc"),
                    R(0, A, {0}), R(1, A, {0})}] :
        owners \in Owners})

\* A prefetch of one line, while its core writes the next and another core writes the first.
Prefetches(limits) == Complete(
    {Linearizable @@ owners @@
     [prefetches |-> TRUE, budget |-> limits,
      accesses |-> {R(0, A, {0}), W(0, A, {1}, "aa"), W(1, A, {0}, "bb")}] : owners \in Owners})

\* Accesses to two lines, of which another core owns one or both.
OwnedPairs(limits) == Complete(
    {owners @@
     [budget |-> limits,
      accesses |-> {W(0, A, 0..1, "aa"), W(0, A, {0}, "bb"), S(1, A, 1, Zero, "cc"), R(1, A, 0..1)}] :
        owners \in Owners})

\* Helpers whose swaps fail, and take the line from an owner or from a sharer.
FailedSwaps(limits) == Complete(
    {Linearizable @@ OwningHelpers @@
     [budget |-> limits,
      accesses |-> {W(0, A, {0}, "aa"), S(0, A, 0, Zero, "bb"), S(1, A, 0, Filled("bb"), "cc"), R(0, A, {0})}]})

\* A drain against an owner's writes and write-backs.
OwnedMoves(limits) == Complete(
    {owners @@
     [budget |-> limits, accesses |-> {W(0, A, {0}, "aa"), W(0, A, {0}, "bb"), R(1, A, {0})},
      moves |-> {A} \X {Home(1), OnCpu(0), Replicated}] : owners \in Owners})

\* Two cores write the two bytes of a slot, and a third swaps it. 24 B hold a slot, but not its mask.
PartialWrites(limits) == Complete(
    {machine @@
     [pages |-> {At(A, Replicated)}, budget |-> limits,
      accesses |-> {PartW(0, A, 3, "aa--"), PartW(1, A, 3, "--bb"), S(2, A, 3, "aaff", "cc"), R(1, A, {3})}] :
        machine \in {[bufferBytes |-> 24], [bufferBytes |-> 128],
                     [pages |-> {At(A, OnCpu(0))}, coreSites |-> <<Cpu, Cpu, 0>>,
                      caching |-> {TRUE}, owning |-> {TRUE}]}})

\* A load-reserved and its store-conditional, against another pair and a write of the same value.
\* A write to another slot needs a full sync if the buffer has no room.
Conditionals(limits) == Complete(
    {machine @@
     [pages |-> {At(A, Replicated)}, budget |-> limits, moves |-> {A} \X {Home(1), OnCpu(0), Replicated},
      accesses |-> {LR(0, A, 0), SC(0, A, 0, "aa"), LR(1, A, 0), SC(1, A, 0, "bb"), W(1, A, {0}, "00")}] :
        machine \in Owners \cup
            {[bufferBytes |-> 128],
             [bufferBytes |-> 0, accesses |-> {LR(0, A, 0), SC(0, A, 0, "aa"), W(1, A, {2}, "bb")}]}})

\* One write and two reads, which is enough for an inversion.
Inversion(consistency) == Complete(
    {[pages |-> {At(A, Replicated)}, consistency |-> consistency, watchesInversions |-> TRUE,
      budget |-> Budget(2, 1, 3, 0), accesses |-> {W(2, A, {0}, "aa"), R(0, A, {0}), R(1, A, {0})}]})

\* Everything at once, which is too large for any search but a random one.
Everything == Complete(InBothModes(
    {[stacks |-> 3, coreSites |-> <<0, 1, 2, Cpu>>, caching |-> BOOLEAN, owning |-> BOOLEAN,
      budget |-> Budget(9, 7, 16, 5),
      pages |-> {At(A, DeltaReplicas(0, {1, 2})), At(B, ReadReplicas(2, {0})), NotRegistered},
      replicaWrites |-> how, bufferBytes |-> bytes, pageIndexes |-> indexes, versions |-> 3,
      accesses |-> {R(core, page, lines) : core \in 0..3, page \in {A, B}, lines \in {{0}, 1..2}} \cup
                   UNION {LET byte(letter) == letter \o ToString(4 * Owner(page) + core)
                          IN  {W(core, page, {0, 2}, byte("w")), W(core, page, {1}, byte("x")),
                               PartW(core, page, 0, Unwritten \o byte("p")),
                               S(core, page, 0, Zero, byte("s")),
                               LR(core, page, 0), SC(core, page, 0, byte("c"))} :
                                core \in 0..3, page \in {A, B}},
      moves |-> {A, B} \X {Home(1), OnCpu(0), ReadReplicas(1, {2}), DeltaReplicas(0, {1, 2}),
                           DeltaReplicas(2, {0})}] :
        how \in {"Delta", "FullPage"}, bytes \in {56, 128}, indexes \in {1, 2}}))

\* Where the faults of the page protocol are injected.
Faults == Complete(
    {[pages |-> {At(A, layout)}, caching |-> {TRUE}, budget |-> Budget(1, 1, 2, 1),
      accesses |-> {W(2, A, {0}, "aa"), R(1, A, {0})},
      moves |-> {A} \X {Home(0), Home(1)}] : layout \in {Home(0), OnCpu(0), Replicated}})
=============================================================================

------------------------------- MODULE Model --------------------------------
(* The protocol under bounded programs and a bounded policy, perhaps with a  *)
(* fault. Here a machine also has:                                           *)
(*   accesses           what cores may do, in any order; a write only once   *)
(*   moves              the <<page, layout>> that the policy may ask for     *)
(*   budget             how many [reads, writes, accesses, moves] in all. A  *)
(*                      swap or a store-conditional counts as a write, and a *)
(*                      load-reserved as a read. Cache hits and evictions    *)
(*                      are free                                             *)
(*   caching            what a store's caching rule may say, a set of BOOLEAN *)
(*   owning             the same for its rule on ownership                   *)
(*   steadyWrites       <<page, region>> that others write without end       *)
(*   watchesInversions  whether History keeps what reads have returned       *)
EXTENDS History, Witnesses

CONSTANT Fault

VARIABLES budget, written,
          visits   \* <<core, page>> that an unfinished operation has used; kept for one fault only

vars == <<protocolVars, history, budget, written, visits>>

ModelInit == Init /\ history = NewHistory /\ budget = Machine.budget /\ written = {} /\ visits = {}

Program(access) ==
    LET kind == IF access.op.patch = {} THEN "reads" ELSE "writes"
    IN  \/ /\ budget[kind] > 0 /\ budget.accesses > 0 /\ access.op.patch \cap written = {}
           /\ <<access.core, access.page>> \notin visits
           /\ \/ Issue(access, LAMBDA effects : history' = NoteIssue(history, access))
              \/ access.op.name # "Read"
                    /\ Update(access, LAMBDA words : history' = NoteUpdate(history, access, words))
           /\ budget' = [budget EXCEPT ![kind] = @ - 1, !.accesses = @ - 1]
           /\ written' = written \cup access.op.patch
        \/ /\ access.op.name = "Read" /\ clients[access.core].cache # {}
           /\ Hit(access.core, access.service, access.page, access.op.lines,
                  LAMBDA words : history' = NoteHit(history, access, words))
           /\ UNCHANGED <<budget, written>>

Eviction(core) ==
    /\ \E held \in clients[core].cache : Evict(core, held.page, held.line, LAMBDA effects : TRUE)
    /\ UNCHANGED <<history, budget, written>>

Policy(move) ==
    /\ budget.moves > 0
    /\ Move(move[1], move[2], LAMBDA effects : TRUE)
    /\ budget' = [budget EXCEPT !.moves = @ - 1]
    /\ UNCHANGED <<history, written>>

\* All that a copy sees of an endless stream of writes, if they change no value and nobody caches:
\* its region is dirty again. Under "pull-again" the reads that already wait must then Pull anew.
SteadyWrite(page, region) ==
    LET setBack(read) == IF Fault = "pull-again" /\ region \in read.thisPull
                         THEN [read EXCEPT !.nextPull = @ \cup {region}] ELSE read
    IN  /\ \E site \in OpenSites(page) :
            copies' = [copies EXCEPT ![site][page].dirty = @ \cup {region},
                                     ![site][page].reads = [i \in DOMAIN @ |-> setBack(@[i])]]
        /\ UNCHANGED <<chosen, clients, controller, network, isConfused, history, budget, written>>

\* Under "drain-awaits-requests" a drain ends only after each operation that has used its page.
IsHeldBack(sent) == sent.message.kind = "Drained" /\ \E visit \in visits : visit[2] = sent.message.page

NoteVisit(m) ==
    visits' = IF Fault # "drain-awaits-requests" \/ m.kind # "Answer" \/ m.verdict = "Stale" THEN visits
              ELSE {visit \in visits \cup {<<m.access.core, m.access.page>>} : clients'[visit[1]].pending # {}}

Grants(sent) ==
    LET ids(says) == IF says THEN {Id(access) : access \in Machine.accesses} ELSE {}
    IN  IF /\ sent.to[1] = "store"
           /\ sent.message.kind \in {"Request", "Pulled", "Install", "Invalidated", "Recalled"}
        THEN [caches : {ids(says) : says \in Machine.caching}, owns : {ids(says) : says \in Machine.owning}]
        ELSE {[caches |-> {}, owns |-> {}]}

Progress ==
    /\ \/ \E sent \in InFlight : \E grants \in Grants(sent) :
            /\ ~IsHeldBack(sent)
            /\ Deliver(sent, grants, LAMBDA effects :
                history' = IF sent.message.kind = "Answer" THEN NoteAnswer(history, sent.message)
                           ELSE NoteEffects(history, effects))
            /\ NoteVisit(sent.message)
       \/ \E core \in Cores : \E access \in clients[core].refused :
            Retry(access, LAMBDA effects : UNCHANGED <<history, visits>>)
    /\ UNCHANGED <<budget, written>>

Next ==
    \/ /\ \/ \E access \in Machine.accesses : Program(access)
          \/ \E move \in Machine.moves : Policy(move)
          \/ \E core \in Cores : Eviction(core)
          \/ \E target \in Machine.steadyWrites : SteadyWrite(target[1], target[2])
       /\ UNCHANGED visits
    \/ Progress

Spec == ModelInit /\ [][Next]_vars

\* No message is favoured: while any is left, some message is delivered or retried.
FairSpec == Spec /\ WF_vars(Progress)

RequestsFinish == []<>(\A core \in Cores : clients[core].pending = {})
WriteBacksFinish == []<>(\A core \in Cores : clients[core].leaving = {})
TransitionsFinish == []<>(\A p \in Pages : ~controller.transition[p].exists)

NoInstallYet == InFlightOf({"Install"}) = {}

\* If only drains that are held back are left, nothing will ever move again.
NoStuckDrain ==
    (\A sent \in InFlight : IsHeldBack(sent)) /\ (\A core \in Cores : clients[core].refused = {}) => IsAtRest

-----------------------------------------------------------------------------
(* The other faults change messages in transit, and leave the nodes alone. *)

FaultyTransit(sent) ==
    LET m == sent.message
        altered(message) == {To(sent.to, message)}
        copy == copies[sent.to[2]][m.page]
    IN  CASE Fault = "drop-dirty" /\ m.kind = "Dirty" ->
               {To(Controller, Acknowledged(m.index, m.version))}
          [] Fault = "drop-invalidate" /\ m.kind = "Invalidate" ->
               {To(Store(m.from), Invalidated(m.page))}
          \* The copy's own acknowledgement, of version 0, is swallowed below.
          [] Fault = "early-ack" /\ m.kind = "Dirty" ->
               altered([m EXCEPT !.version = 0]) \cup {To(Controller, Acknowledged(m.index, m.version))}
          [] Fault = "early-ack" /\ m.kind = "Acknowledged" /\ m.version = 0 -> {}
          [] Fault = "skip-sync" /\ m.kind = "Install" -> altered([m EXCEPT !.patch = {}])
          [] Fault = "skip-drain" /\ m.kind = "Drain" ->
               {To(Controller, Drained(m.page, IF m.wantsImage THEN {copy.words} ELSE {}))}
          [] Fault = "skip-writeback" /\ m.kind = "Drained" /\ m.image # {}
                /\ LayoutOf(controller, m.page).state = "Cpu" ->
               altered([m EXCEPT !.image = {Start(m.page).words}])
          [] Fault = "lose-write-back" /\ m.kind = "WriteBack" /\ m.core \notin Keys(copy.recalls) ->
               altered([m EXCEPT !.words = Within(copy.words, {m.line})])
          [] Fault = "overtaking-write-back" /\ m.kind = "WriteBack" /\ m.core \in Keys(copy.recalls) ->
               {To(Core(m.core), WrittenBack(m.page, m.line))}
          [] Fault = "skip-recall" /\ m.kind = "Recall" /\ controller.transition[m.page].exists ->
               {To(Store(m.from), Recalled(m.page, sent.to[2], {}, {}, {}))}
          [] Fault = "drop-byte-mask" /\ m.kind \in {"Pulled", "Install"} ->
               altered([m EXCEPT !.patch = {<<entry[1], Over(entry[2], Zero)>> : entry \in @}])
          \* A comparison with the first value stands for one with the value that was reserved.
          [] Fault = "compare-reservation" /\ m.kind = "Request" /\ m.access.op.name = "Conditional" ->
               altered([m EXCEPT !.access.op = Swap(Zero, @.patch)])
          \* This one exists to show that NoSpuriousFailure can fail.
          [] Fault = "misreport-slots" /\ m.kind = "Recalled" -> altered([m EXCEPT !.slots = Slots])
          \* These three exist to show that the liveness properties can fail.
          [] Fault = "lose-answer" /\ m.kind = "Answer" -> {}
          [] Fault = "lose-installed" /\ m.kind = "Installed" -> {}
          [] Fault = "lose-written-back" /\ m.kind = "WrittenBack" -> {}
          [] OTHER -> {sent}
=============================================================================

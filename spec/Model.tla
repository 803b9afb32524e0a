------------------------------- MODULE Model --------------------------------
(* The protocol under bounded programs and a bounded policy, perhaps with a  *)
(* fault. Here a machine also has:                                           *)
(*   accesses           what cores may do, in any order; a write only once   *)
(*   moves              the <<page, layout>> that the policy may ask for     *)
(*   budget             how many [reads, writes, accesses, moves] in all. A  *)
(*                      swap counts as a write, and cache hits are free      *)
(*   caching            what a store's caching rule may say, a set of BOOLEAN *)
(*   watchesInversions  whether History keeps what reads have returned       *)
EXTENDS History, Witnesses

CONSTANT Fault

VARIABLES budget, written

vars == <<protocolVars, history, budget, written>>

ModelInit == Init /\ history = NewHistory /\ budget = Machine.budget /\ written = {}

Program(access) ==
    LET kind == IF access.op.name = "Read" THEN "reads" ELSE "writes"
    IN  \/ /\ budget[kind] > 0 /\ budget.accesses > 0 /\ access.op.patch \cap written = {}
           /\ Issue(access, LAMBDA effects : TRUE)
           /\ history' = NoteIssue(history, access)
           /\ budget' = [budget EXCEPT ![kind] = @ - 1, !.accesses = @ - 1]
           /\ written' = written \cup access.op.patch
        \/ /\ kind = "reads" /\ clients[access.core].cache # {}
           /\ Hit(access.core, access.service, access.page, access.op.lines,
                  LAMBDA words : history' = NoteHit(history, access, words))
           /\ UNCHANGED <<budget, written>>

Policy(move) ==
    /\ budget.moves > 0
    /\ Move(move[1], move[2], LAMBDA effects : TRUE)
    /\ budget' = [budget EXCEPT !.moves = @ - 1]
    /\ UNCHANGED <<history, written>>

Grants(sent) ==
    IF sent.to[1] = "store" /\ sent.message.kind \in {"Request", "Pulled", "Install"}
    THEN {IF says THEN {Id(access) : access \in Machine.accesses} ELSE {} : says \in Machine.caching}
    ELSE {{}}

Progress ==
    /\ \/ \E sent \in InFlight : \E grants \in Grants(sent) :
            Deliver(sent, grants, LAMBDA effects :
                history' = IF sent.message.kind = "Answer" THEN NoteAnswer(history, sent.message)
                           ELSE NoteEffects(history, effects))
       \/ \E core \in Cores : \E access \in clients[core].refused :
            Retry(access, LAMBDA effects : UNCHANGED history)
    /\ UNCHANGED <<budget, written>>

Next ==
    \/ \E access \in Machine.accesses : Program(access)
    \/ \E move \in Machine.moves : Policy(move)
    \/ Progress

Spec == ModelInit /\ [][Next]_vars

\* No message is favoured: while any is left, some message is delivered or retried.
FairSpec == Spec /\ WF_vars(Progress)

RequestsFinish == []<>(\A core \in Cores : clients[core].pending = {})
TransitionsFinish == []<>(\A p \in Pages : ~controller.transition[p].exists)

-----------------------------------------------------------------------------
(* Faults change messages in transit, and leave the nodes alone. *)

FaultyTransit(sent) ==
    LET m == sent.message
        altered(message) == {To(sent.to, message)}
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
               {To(Controller, Drained(m.page, IF m.wantsImage THEN {copies[sent.to[2]][m.page].words} ELSE {}))}
          [] Fault = "skip-writeback" /\ m.kind = "Drained" /\ m.image # {}
                /\ LayoutOf(controller, m.page).state = "Cpu" ->
               altered([m EXCEPT !.image = {Start(m.page).words}])
          \* These two exist to show that the liveness properties can fail.
          [] Fault = "lose-answer" /\ m.kind = "Answer" -> {}
          [] Fault = "lose-installed" /\ m.kind = "Installed" -> {}
          [] OTHER -> {sent}
=============================================================================

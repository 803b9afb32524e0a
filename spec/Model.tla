------------------------------- MODULE Model --------------------------------
(* The protocol under bounded programs and a bounded policy, with faults and *)
(* witnesses. Here a machine also has:                                       *)
(*   accesses           what cores may do, in any order; a write only once   *)
(*   moves              the <<page, layout>> that the policy may ask for     *)
(*   budget             how many [reads, writes, accesses, moves] in all. A  *)
(*                      swap counts as a write, and cache hits are free      *)
(*   caching            what a store's caching rule may say, a set of BOOLEAN *)
(*   watchesInversions  whether History keeps what reads have returned       *)
EXTENDS History, TLC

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
    IN  CASE Fault = "drop-dirty" /\ m.kind = "Dirty" -> altered([m EXCEPT !.regions = {}])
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

-----------------------------------------------------------------------------
(* Witnesses: states that show a path was explored. Each is printed when first met. *)

AnyCopy(Is(_)) == \E site \in Sites, p \in Pages : Is(copies[site][p])
AnyTransition(Is(_)) == \E t \in Range(controller.transition) : t.exists /\ Is(t)
HasMovedTo(state) ==
    \E p \in Pages : /\ controller.placement[p].epoch > 0 /\ ~controller.transition[p].exists
                     /\ LayoutOf(controller, p).state = state
AnyAnswer(verdict) == \E sent \in InFlightOf({"Answer"}) : sent.message.verdict = verdict

Shows(witness) ==
    CASE witness = "delta-replica" -> HasMovedTo("DeltaReplica")
      [] witness = "cpu" -> HasMovedTo("Cpu")
      [] witness = "back-from-cpu" -> AnyTransition(LAMBDA t : t.from.state = "Cpu" /\ t.to.state # "Cpu")
      [] witness = "migration" -> AnyTransition(LAMBDA t : t.from.home # t.to.home)
      [] witness = "reclamation" -> AnyTransition(LAMBDA t : t.from = t.to)
      [] witness = "riding-write" -> AnyTransition(LAMBDA t : t.riding # {})
      [] witness = "second-pull" -> AnyCopy(LAMBDA copy : \E read \in Range(copy.reads) : read.nextPull # {})
      [] witness = "held-answer" ->
           \E delta \in Range(controller.delta) :
               delta.exists /\ \E publication \in delta.publications : Cardinality(publication.held) > 1
      [] witness = "fetch" -> InFlightOf({"Fetched"}) # {}
      [] witness = "refresh" -> InFlightOf({"Refresh"}) # {}
      [] witness = "cancelled-fill" ->
           \E client \in Range(clients) : \E pending \in client.pending : ~pending.fills
      [] witness = "queued-update" -> AnyCopy(LAMBDA copy : Len(copy.updates) > 1)
      [] witness = "stale-epoch" -> AnyAnswer("Stale")
      [] witness = "denied" -> AnyAnswer("Denied")
      [] witness = "index-reuse" ->
           \E entry \in controller.indexed, start \in Machine.pages :
               start.index = entry[1] /\ Owner(start.page) # Owner(entry[2])
      [] witness = "out-of-indexes" ->
           AnyTransition(LAMBDA t : t.from.state = "ReadReplica" /\ t.to.state = "Home" /\ t.parked # <<>>)
               /\ Cardinality(controller.indexed) = Machine.pageIndexes
      [] witness = "out-of-versions" ->
           \E p \in Pages : /\ controller.transition[p].exists /\ controller.transition[p].riding # {}
                            /\ controller.delta[p].version = Machine.versions
      [] witness = "two-transitions" ->
           Cardinality({p \in Pages : controller.transition[p].exists}) > 1

\* The instance names the witnesses that it must reach, and check makes sure that it did.
CONSTANT Wanted
ASSUME TLCSet(1, Wanted)

NoteWitnesses ==
    \A witness \in TLCGet(1) :
        Shows(witness) => PrintT(<<"reached", witness>>) /\ TLCSet(1, TLCGet(1) \ {witness})
=============================================================================

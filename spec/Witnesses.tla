----------------------------- MODULE Witnesses ------------------------------
(* States that show a path was taken. Each is printed when it is first met.  *)
EXTENDS Invariants, TLC

AnyCopy(Is(_)) == \E site \in Sites, p \in Pages : Is(copies[site][p])
AnyTransition(Is(_)) == \E t \in Range(controller.transition) : t.exists /\ Is(t)
HasMovedTo(state) ==
    \E p \in Pages : /\ controller.placement[p].epoch > 0 /\ ~controller.transition[p].exists
                     /\ LayoutOf(controller, p).state = state
AnyAnswer(verdict) == \E sent \in InFlightOf({"Answer"}) : sent.message.verdict = verdict
AnyCache(Is(_)) == \E core \in Cores : \E held \in clients[core].cache : Is(held)
\* Is sees the copy that a write-back is on its way to, and the write-back.
AnyWriteBack(Is(_, _)) ==
    \E sent \in InFlightOf({"WriteBack"}) : Is(copies[sent.to[2]][sent.message.page], sent.message)
AnyConditional(hasWritten) ==
    \E sent \in InFlightOf({"Answer"}) :
        /\ sent.message.access.op.name = "Conditional" /\ sent.message.verdict \in {"Done", "Owned"}
        /\ HasWritten(sent.message.access, sent.message.words) = hasWritten
IsPartial(patch) == \E entry \in patch : ~IsWhole(entry[2])

Shows(witness) ==
    CASE witness = "delta-replica" -> HasMovedTo("DeltaReplica")
      [] witness = "cpu" -> HasMovedTo("Cpu")
      [] witness = "back-from-cpu" -> AnyTransition(LAMBDA t : t.from.state = "Cpu" /\ t.to.state # "Cpu")
      [] witness = "migration" -> AnyTransition(LAMBDA t : t.from.home # t.to.home)
      [] witness = "reclamation" -> AnyTransition(LAMBDA t : t.from = t.to)
      [] witness = "piggybacked-write" -> AnyTransition(LAMBDA t : t.piggyback # {})
      [] witness = "second-pull" -> AnyCopy(LAMBDA copy : \E read \in Range(copy.reads) : read.nextPull # {})
      [] witness = "held-answer" ->
           \E delta \in Range(controller.delta) :
               delta.exists /\ \E publication \in delta.publications : Cardinality(publication.held) > 1
      [] witness = "fetch" -> InFlightOf({"Fetched"}) # {}
      [] witness = "refresh" -> InFlightOf({"Refresh"}) # {}
      [] witness = "cancelled-fill" ->
           \E client \in Range(clients) : \E pending \in client.pending :
               ~pending.fills /\ pending.access.op.name = "Read"
      [] witness = "prefetch" ->
           \E client \in Range(clients) : \E one, other \in client.pending :
               one.access.op.name = "Read" /\ other.access.op.name # "Read"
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
           \E p \in Pages : /\ controller.transition[p].exists /\ controller.transition[p].piggyback # {}
                            /\ controller.delta[p].version = Machine.versions
      [] witness = "two-transitions" ->
           Cardinality({p \in Pages : controller.transition[p].exists}) > 1
      [] witness = "owned-read" ->
           \E sent \in InFlightOf({"Answer"}) :
               sent.message.verdict = "Owned" /\ sent.message.access.op.name = "Read"
      [] witness = "owned-failure" ->
           \E sent \in InFlightOf({"Answer"}) :
               /\ sent.message.verdict = "Owned" /\ sent.message.access.op.name = "Swap"
               /\ ~HasWritten(sent.message.access, sent.message.words)
      [] witness = "stored-conditional" -> AnyConditional(TRUE)
      [] witness = "failed-conditional" -> AnyConditional(FALSE)
      [] witness = "lent-reservation" ->
           AnyCopy(LAMBDA copy : \E entry \in copy.reserved : OwnersOf(copy, {LineOf(entry[2])}, {entry[1]}) # {})
      [] witness = "synced-reservation" ->
           \E p \in Pages : LET t == controller.transition[p]
                            IN  t.exists /\ t.from = t.to /\ controller.delta[p].reserved # {}
      [] witness = "dirty-line" -> AnyCache(LAMBDA held : held.state = "Dirty")
      [] witness = "dirty-recall" -> \E sent \in InFlightOf({"Recalled"}) : sent.message.lines # {}
      [] witness = "stack-recall" -> AnyCopy(LAMBDA copy : copy.site # Cpu /\ copy.recalls # {})
      [] witness = "drain-recall" ->
           AnyCopy(LAMBDA copy : copy.phase = "Draining" /\ copy.recalls # {} /\ copy.updates = <<>>)
      [] witness = "cancelled-grant" ->
           \E sent \in InFlightOf({"Answer"}) : \E pending \in clients[sent.to[2]].pending :
               sent.message.verdict = "Owned" /\ ~pending.fills
                   /\ pending.access.tag = sent.message.access.tag
      [] witness = "write-back" -> InFlightOf({"WrittenBack"}) # {}
      [] witness = "crossed-write-back" -> AnyWriteBack(LAMBDA copy, m : m.core \in Keys(copy.recalls))
      [] witness = "late-write-back" -> AnyWriteBack(LAMBDA copy, m : <<m.line, m.core>> \notin Lent(copy))
      [] witness = "write-back-after-move" ->
           AnyWriteBack(LAMBDA copy, m : copy.words = {} /\ copy.phase = "Closed")
      [] witness = "partial-pull" -> \E sent \in InFlightOf({"Pulled"}) : IsPartial(sent.message.patch)
      [] witness = "partial-install" -> \E sent \in InFlightOf({"Install"}) : IsPartial(sent.message.patch)
      [] witness = "partial-fetch" ->
           \E sent \in InFlightOf({"Fetched"}) :
               LET access == sent.message.access
               IN  IsPartial({entry \in controller.buffer[access.page] : entry[1] = access.op.slot})

\* The witnesses that a run must reach. The script `check` makes sure that it did.
CONSTANT Wanted
ASSUME TLCSet(1, Wanted)

NoteWitnesses ==
    Wanted # {} => \A witness \in TLCGet(1) :
        Shows(witness) => PrintT(<<"reached", witness>>) /\ TLCSet(1, TLCGet(1) \ {witness})
=============================================================================

------------------------------ MODULE History -------------------------------
(* What programs have seen, and what must hold of it. Every write stores a   *)
(* value of its own, so a value names a position in its byte's order.        *)
EXTENDS Invariants

VARIABLE history

Slots == 0 .. SlotsPerLine * Cardinality(AllLines) - 1

(* These are tables over cells, and a cell is a byte: <<page, slot, position>>. *)
NewHistory ==
    [order    |-> {},   \* the values that write authorities and owners have ordered, oldest first
     complete |-> {},   \* the latest position whose write has returned
     seen     |-> {},   \* the latest position that a read has returned
     floors   |-> {},   \* by the Id of a pending access: `complete` and `seen` as it began
     watched  |-> {},   \* <<core, page, slot>>: no other core's write has followed that load-reserved
     broken   |-> {}]

ByteAt(words, cell) == Byte(Word(words, cell[2]), cell[3])
FirstByte(cell) == ByteAt(Start(cell[1]).words, cell)

Order(h, cell) == Lookup(h.order, cell, <<>>)
Latest(h, cell) ==
    LET order == Order(h, cell)
    IN  IF order = <<>> THEN FirstByte(cell) ELSE order[Len(order)]
LatestWord(h, page, slot) == ValueOf([position \in BytePositions |-> Latest(h, <<page, slot, position>>)])

\* 0 for the first contents, and -1 for a value that was never written there.
Position(h, cell, value) ==
    LET order == Order(h, cell)
    IN  IF value \in Range(order) THEN CHOOSE i \in DOMAIN order : order[i] = value
        ELSE IF value = FirstByte(cell) THEN 0 ELSE -1

CellsOf(page, lines) == {page} \X {slot \in Slots : LineOf(slot) \in lines} \X BytePositions
CellsRead(access) ==
    IF access.op.name \in {"Swap", "Reserve"} THEN {access.page} \X {access.op.slot} \X BytePositions
    ELSE CellsOf(access.page, access.op.lines)
CellsWritten(access) ==
    UNION {{access.page} \X {entry[1]} \X WrittenBytes(entry[2]) : entry \in access.op.patch}

Floor(h, cells) ==
    [complete |-> {entry \in h.complete : entry[1] \in cells},
     seen     |-> {entry \in h.seen : entry[1] \in cells}]

Raise(table, positions) ==
    Merge(table, {entry \in positions : entry[2] > Lookup(table, entry[1], 0)})

NoteRead(h, floor, cells, words) ==
    LET positions == {<<cell, Position(h, cell, ByteAt(words, cell))>> : cell \in cells}
        isBelow(table) == \E entry \in positions : entry[2] < Lookup(table, entry[1], 0)
    IN  [h EXCEPT !.seen = IF Machine.watchesInversions THEN Raise(@, positions) ELSE @,
                  !.broken = @ \cup (IF isBelow(floor.complete) THEN {"stale"} ELSE {})
                               \cup (IF isBelow(floor.seen) THEN {"inverted"} ELSE {})]

NoteIssue(h, access) == [h EXCEPT !.floors = @ \cup {<<Id(access), Floor(h, CellsRead(access))>>}]

NoteHit(h, access, words) ==
    [NoteRead(h, Floor(h, CellsRead(access)), CellsRead(access), words) EXCEPT
        !.broken = @ \cup IF IsPermitted(access) THEN {} ELSE {"foreign"}]

NoteCompleteWrite(h, access) ==
    LET positions == {<<cell, Position(h, cell, ByteAt(access.op.patch, cell))>> :
                        cell \in CellsWritten(access)}
    IN  [h EXCEPT !.complete = Raise(@, positions),
                  !.broken = @ \cup IF \E entry \in positions : entry[2] < 1 THEN {"lost"} ELSE {}]

WatchOf(access) == <<access.core, access.page, access.op.slot>>

\* A load-reserved and a failed swap count as reads.
NoteAnswer(h, m) ==
    LET floor == Lookup(h.floors, Id(m.access), <<>>)
        ended == [h EXCEPT !.floors = @ \ {<<Id(m.access), floor>>}]
    IN  IF m.verdict = "Stale" THEN h
        ELSE IF m.verdict = "Denied" THEN ended
        ELSE IF HasWritten(m.access, m.words) THEN NoteCompleteWrite(ended, m.access)
        ELSE IF m.access.op.name # "Conditional" THEN NoteRead(ended, floor, CellsRead(m.access), m.words)
        ELSE IF WatchOf(m.access) \in h.watched /\ controller.placement[m.access.page].epoch = 0
        THEN [ended EXCEPT !.broken = @ \cup {"spurious"}]
        ELSE ended

NoteReserved(h, access, words) ==
    LET isLatest == Word(words, access.op.slot) = LatestWord(h, access.page, access.op.slot)
    IN  [h EXCEPT !.watched = {watch \in @ : watch[1] # access.core}
                                \cup IF isLatest THEN {WatchOf(access)} ELSE {}]

\* It is told by its value, since a fault may have turned it into another operation.
IsConditional(access) ==
    \E asked \in Machine.accesses : asked.op.name = "Conditional" /\ asked.op.patch = access.op.patch

NoteOrdered(h, access) ==
    LET isTorn == access.op.name = "Swap"
                    /\ LatestWord(h, access.page, access.op.slot) # access.op.expected
        isUnreserved == IsConditional(access) /\ WatchOf(access) \notin h.watched
    IN  [h EXCEPT !.order = Merge(@, {<<cell, Append(Order(h, cell), ByteAt(access.op.patch, cell))>> :
                                        cell \in CellsWritten(access)}),
                  !.watched = {watch \in @ : \/ watch[1] = access.core \/ watch[2] # access.page
                                             \/ watch[3] \notin Keys(access.op.patch)},
                  !.broken = @ \cup (IF isTorn THEN {"torn"} ELSE {})
                               \cup (IF isUnreserved THEN {"unreserved"} ELSE {})
                               \cup (IF IsPermitted(access) THEN {} ELSE {"foreign"})]

\* A write or an atomic operation in the core's own cache begins and ends in one step.
NoteUpdate(h, access, words) ==
    IF access.op.name = "Reserve" THEN NoteReserved(NoteHit(h, access, words), access, words)
    ELSE IF access.op.name = "Swap" /\ ~HasWritten(access, words) THEN NoteHit(h, access, words)
    ELSE NoteCompleteWrite(NoteOrdered(h, access), access)

RECURSIVE NoteEffects(_, _)
NoteEffects(h, effects) ==
    IF effects = <<>> THEN h
    ELSE LET m == Head(effects).message
         IN  NoteEffects(CASE m.kind = "Ordered"  -> NoteOrdered(h, m.access)
                           [] m.kind = "Reserved" -> NoteReserved(h, m.access, m.found)
                           [] OTHER               -> h, Tail(effects))

-----------------------------------------------------------------------------

\* No read returns a value older than a write that had returned when the read began.
NoStaleRead == "stale" \notin history.broken

\* No read returns a value older than one that a read had returned when it began.
NoInversion == "inverted" \notin history.broken
LinearizableHasNoInversion == Machine.consistency = "Linearizable" => NoInversion

\* A swap that succeeds directly follows the value that it expected.
SwapsAreAtomic == "torn" \notin history.broken

\* No other core's write, of any value, lies between a store-conditional that succeeds and the
\* value that its load-reserved found.
ConditionalsAreAtomic == "unreserved" \notin history.broken

\* A write authority lets a store-conditional fail only after such a write, or after a move.
NoSpuriousFailure == "spurious" \notin history.broken

\* No service changes a page, or hits a cached line, outside its rights.
NoForeignEffect == "foreign" \notin history.broken

\* A copy's words once its lent lines are back, from caches or from replies on their way.
Reunited(copy) ==
    LET helds == UNION {Unsaved(clients[loan[2]], copy.page, {loan[1]}) : loan \in Lent(copy)}
        replies == {sent.message :
                        sent \in {sent \in InFlightOf({"Recalled"}) : sent.message.page = copy.page}}
    IN  IF Lent(copy) = {} THEN copy.words
        ELSE ReplaceLines(copy.words, LinesIn(helds) \cup UNION {m.lines : m \in replies},
                          WordsIn(helds) \cup WordsIn(replies))

LatestWords(page) ==
    LET slots == {cell[2] : cell \in {cell \in Keys(history.order) : cell[1] = page}}
    IN  Apply(Start(page).words, {<<slot, LatestWord(history, page, slot)>> : slot \in slots})

\* Outside a transition each copy, with the controller and the owners, has every byte's latest value.
NoLostWrite ==
    /\ "lost" \notin history.broken
    /\ \A p \in Pages : IsManaged(p) /\ ~controller.transition[p].exists =>
        LET delta == controller.delta[p]
            base == IF IsIdle(delta) THEN {} ELSE delta.image
        IN  {Apply(Only(Either(base, {Reunited(copies[site][p])})), controller.buffer[p]) :
                site \in Holders(LayoutOf(controller, p))} = {LatestWords(p)}

\* A copy that would serve a line without a Pull or a recall has every write to it that has returned.
LegalReplicaReads ==
    \A entry \in history.complete : \A site \in Sites :
        LET copy == copies[site][entry[1][1]]
            slot == entry[1][2]
        IN  copy.phase = "Open" /\ ~IsBehind(copy, {RegionOf(slot)}) =>
                \/ Position(history, entry[1], ByteAt(copy.words, entry[1])) >= entry[2]
                \/ LineOf(slot) \in Keys(Lent(copy))
=============================================================================

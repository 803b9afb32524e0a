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
    IF access.op.name = "Swap" THEN {access.page} \X {SwappedSlot(access)} \X BytePositions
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

\* A failed swap counts as a read.
NoteAnswer(h, m) ==
    LET floor == Lookup(h.floors, Id(m.access), <<>>)
        ended == [h EXCEPT !.floors = @ \ {<<Id(m.access), floor>>}]
    IN  IF m.verdict = "Stale" THEN h
        ELSE IF m.verdict = "Denied" THEN ended
        ELSE IF m.access.op.name = "Read" \/ IsFailedSwap(m.access, m.words)
        THEN NoteRead(ended, floor, CellsRead(m.access), m.words)
        ELSE NoteCompleteWrite(ended, m.access)

NoteOrdered(h, access) ==
    LET isTorn == access.op.name = "Swap"
                    /\ LatestWord(h, access.page, SwappedSlot(access)) # access.op.expected
    IN  [h EXCEPT !.order = Merge(@, {<<cell, Append(Order(h, cell), ByteAt(access.op.patch, cell))>> :
                                        cell \in CellsWritten(access)}),
                  !.broken = @ \cup (IF isTorn THEN {"torn"} ELSE {})
                               \cup (IF IsPermitted(access) THEN {} ELSE {"foreign"})]

\* A write or a swap in the core's own cache begins and ends in one step.
NoteUpdate(h, access, words) ==
    IF IsFailedSwap(access, words) THEN NoteHit(h, access, words)
    ELSE NoteCompleteWrite(NoteOrdered(h, access), access)

RECURSIVE NoteEffects(_, _)
NoteEffects(h, effects) ==
    IF effects = <<>> THEN h
    ELSE LET m == Head(effects).message
         IN  NoteEffects(IF m.kind = "Ordered" THEN NoteOrdered(h, m.access) ELSE h, Tail(effects))

-----------------------------------------------------------------------------

\* No read returns a value older than a write that had returned when the read began.
NoStaleRead == "stale" \notin history.broken

\* No read returns a value older than one that a read had returned when it began.
NoInversion == "inverted" \notin history.broken
LinearizableHasNoInversion == Machine.consistency = "Linearizable" => NoInversion

\* A swap that succeeds directly follows the value that it expected.
SwapsAreAtomic == "torn" \notin history.broken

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

------------------------------ MODULE Clients -------------------------------
(* A core: protocol/src/client.rs and client/. Evictions of clean lines are  *)
(* silent, so they need no step: the cache keeps them, and any access may    *)
(* miss at any time. The store buffer shows only when it is released.        *)
EXTENDS Machine

NewClient ==
    [pending |-> {},   \* [access, fills] for each access without a final answer
     refused |-> {},   \* accesses to route again
     cache   |-> {},   \* [page, line, words, slots written, state], which is "Shared", "Owned" or "Dirty"
     leaving |-> {},   \* evicted dirty lines, until their write-backs are acknowledged
     reserved |-> {},  \* [page, slot, isRegistered] of the last load-reserved, while it may hold
     out     |-> <<>>]

Among(helds, page, lines) == {held \in helds : held.page = page /\ held.line \in lines}
LinesIn(helds) == {held.line : held \in helds}
WordsIn(helds) == UNION {held.words : held \in helds}
SlotsIn(helds) == UNION {held.slots : held \in helds}

Cached(client, page, lines) == Among(client.cache, page, lines)
CachedWords(client, page, lines) == WordsIn(Cached(client, page, lines))
OwnedLines(client, page, lines) == LinesIn({held \in Cached(client, page, lines) : held.state # "Shared"})

\* The lines whose latest contents the store may lack.
Unsaved(client, page, lines) ==
    {held \in Among(client.cache \cup client.leaving, page, lines) : held.state = "Dirty"}

Reservation(access, isRegistered) ==
    [page |-> access.page, slot |-> access.op.slot, isRegistered |-> isRegistered]
EndsReservation(access) == access.op.name \in {"Reserve", "Conditional"}

\* A prefetch is a read that stays in flight beside later operations, unless they need its lines.
IsApartPrefetch(other, access) ==
    /\ Machine.prefetches /\ other.op.name = "Read"
    /\ other.page # access.page \/ AccessLines(other) \cap AccessLines(access) = {}

\* An operation is any number of reads, one write for each page, or one atomic. No access covers an
\* unsaved line, but for that of another service, which cannot see the line and will be denied.
MayStart(client, access) ==
    /\ \A other \in {pending.access : pending \in client.pending} :
        /\ other.tag # access.tag
        /\ \/ IsApartPrefetch(other, access)
           \/ /\ other.op.name = access.op.name
              /\ access.op.name = "Read" \/ (access.op.name = "Write" /\ other.page # access.page)
    /\ access.service = Owner(access.page) => Unsaved(client, access.page, AccessLines(access)) = {}
    /\ access.op.name = "Conditional" => Reservation(access, TRUE) \in client.reserved

Route(client, access, placement) ==
    LET node == IF access.op.name = "Read"
                THEN Store(ReadsFrom(placement.layout, SiteOf(access.core)))
                ELSE WriteAuthority(placement.layout)
    IN  Emit(client, <<To(node, Request([access EXCEPT !.epoch = placement.epoch]))>>)

StartAccess(client, access, placement) ==
    Route([client EXCEPT !.pending = @ \cup {[access |-> access, fills |-> TRUE]},
                         !.reserved = IF EndsReservation(access) THEN {} ELSE @],
          access, placement)

RetryAccess(client, access, placement) ==
    Route([client EXCEPT !.refused = @ \ {access}], access, placement)

MayHit(client, service, page, lines) ==
    /\ service = Owner(page)
    /\ \A pending \in client.pending : pending.access.op.name = "Read"
    /\ LinesIn(Cached(client, page, lines)) = lines

Patched(held, patch) == [held EXCEPT !.words = Apply(@, Within(patch, {held.line}))]

\* A line stays owned through a Cacheable answer, since the code may drop any fill.
CacheAfter(client, answer, fills) ==
    LET page == answer.access.page
        op == answer.access.op
        lines == AccessLines(answer.access)
        words == IF op.name = "Read" THEN answer.words ELSE answer.contents
        owned == IF answer.verdict = "Owned" THEN lines ELSE OwnedLines(client, page, lines)
    IN  IF answer.verdict \in {"Cacheable", "Owned"} /\ fills
        THEN (client.cache \ Cached(client, page, lines)) \cup
             {[page |-> page, line |-> line, words |-> Within(words, {line}), slots |-> {},
               state |-> IF line \in owned THEN "Owned" ELSE "Shared"] : line \in lines}
        ELSE IF answer.verdict = "Denied" \/ ~HasWritten(answer.access, answer.words)
        THEN client.cache
        ELSE {IF held.page = page /\ held.line \in lines THEN Patched(held, op.patch) ELSE held :
                held \in client.cache}

\* Owning a line anew ends its reservation, because another core may have written it in between.
ReservedAfter(client, answer, fills) ==
    LET access == answer.access
    IN  IF access.op.name = "Reserve" /\ answer.verdict # "Denied" THEN {Reservation(access, TRUE)}
        ELSE IF answer.verdict = "Owned" /\ fills
        THEN {it \in client.reserved : it.page # access.page \/ LineOf(it.slot) \notin AccessLines(access)}
        ELSE client.reserved

OnAnswer(client, answer) ==
    LET awaited == {pending \in client.pending : pending.access.tag = answer.access.tag}
    IN  IF awaited = {} THEN Emit(client, <<Unexpected>>)
        ELSE IF answer.verdict = "Stale"
        THEN [client EXCEPT !.refused = @ \cup {Only(awaited).access}]
        ELSE [client EXCEPT !.pending = @ \ awaited,
                            !.cache = CacheAfter(client, answer, Only(awaited).fills),
                            !.reserved = ReservedAfter(client, answer, Only(awaited).fills)]

\* An invalidation or a recall can overtake the answer whose lines it is about.
CancelFills(pendings, page, lines) ==
    {IF pending.access.page = page /\ AccessLines(pending.access) \cap lines # {}
     THEN [pending EXCEPT !.fills = FALSE] ELSE pending : pending \in pendings}

OnInvalidate(client, m) ==
    [client EXCEPT !.cache = @ \ Cached(client, m.page, m.lines),
                   !.pending = CancelFills(@, m.page, m.lines),
                   !.out = Append(@, To(Store(m.from), Invalidated(m.page)))]

-----------------------------------------------------------------------------
(* Owned lines. *)

MayDoInCache(client, access) ==
    /\ access.service = Owner(access.page)
    /\ \A pending \in client.pending : IsApartPrefetch(pending.access, access)
    /\ OwnedLines(client, access.page, AccessLines(access)) = AccessLines(access)
    /\ access.op.name = "Conditional" => \E is \in BOOLEAN : Reservation(access, is) \in client.reserved

\* Carries out a write or an atomic operation. A store-conditional that fails here needs no step.
DoInCache(client, access) ==
    LET helds == Cached(client, access.page, AccessLines(access))
        written == {[Patched(held, access.op.patch) EXCEPT
                        !.state = "Dirty", !.slots = @ \cup Keys(Within(access.op.patch, {held.line}))] :
                            held \in helds}
    IN  IF access.op.name = "Reserve" THEN [client EXCEPT !.reserved = {Reservation(access, FALSE)}]
        ELSE IF access.op.name = "Swap" /\ ~HasWritten(access, WordsIn(helds)) THEN client
        ELSE [client EXCEPT !.cache = (@ \ helds) \cup written,
                            !.reserved = IF EndsReservation(access) THEN {} ELSE @]

MayEvict(client, page, line) == \E held \in Cached(client, page, {line}) : held.state = "Dirty"

StartWriteBack(client, core, page, line, placement) ==
    LET helds == Cached(client, page, {line})
    IN  Emit([client EXCEPT !.cache = @ \ helds, !.leaving = @ \cup helds],
             <<To(Store(Primary(placement.layout)),
                  WriteBack(page, core, line, SlotsIn(helds), WordsIn(helds)))>>)

\* The reply may overtake a write-back, so it carries that line too.
OnRecall(client, core, m) ==
    LET dirty == Unsaved(client, m.page, m.lines)
        kept == client.cache \ Cached(client, m.page, m.dropped)
    IN  [client EXCEPT
            !.cache = {IF held.page = m.page /\ held.line \in m.lines
                       THEN [held EXCEPT !.state = "Shared", !.slots = {}] ELSE held : held \in kept},
            !.pending = CancelFills(@, m.page, m.lines \cup m.dropped),
            !.out = Append(@, To(Store(m.from),
                                 Recalled(m.page, core, LinesIn(dirty), SlotsIn(dirty), WordsIn(dirty))))]

OnWrittenBack(client, m) ==
    LET helds == Among(client.leaving, m.page, {m.line})
    IN  IF helds = {} THEN Emit(client, <<Unexpected>>) ELSE [client EXCEPT !.leaving = @ \ helds]

ClientHandles(client, core, m) ==
    CASE m.kind = "Answer"      -> OnAnswer(client, m)
      [] m.kind = "Invalidate"  -> OnInvalidate(client, m)
      [] m.kind = "Recall"      -> OnRecall(client, core, m)
      [] m.kind = "WrittenBack" -> OnWrittenBack(client, m)
=============================================================================

------------------------------ MODULE Clients -------------------------------
(* A core: protocol/src/client.rs. Evictions are silent, so they need no     *)
(* step: the cache keeps every line, and a read may miss at any time.        *)
EXTENDS Machine

NewClient ==
    [pending |-> {},   \* [access, fills] for each access without a final answer
     refused |-> {},   \* accesses to route again
     cache   |-> {},   \* [page, line, words]
     out     |-> <<>>]

\* An operation is any number of reads, one write for each page, or one swap.
MayStart(client, access) ==
    \A other \in {pending.access : pending \in client.pending} :
        /\ other.tag # access.tag
        /\ other.op.name = access.op.name
        /\ access.op.name = "Read" \/ (access.op.name = "Write" /\ other.page # access.page)

Route(client, access, placement) ==
    LET node == IF access.op.name = "Read"
                THEN Store(ReadsFrom(placement.layout, SiteOf(access.core)))
                ELSE WriteAuthority(placement.layout)
    IN  Emit(client, <<To(node, Request([access EXCEPT !.epoch = placement.epoch]))>>)

StartAccess(client, access, placement) ==
    Route([client EXCEPT !.pending = @ \cup {[access |-> access, fills |-> TRUE]}],
          access, placement)

RetryAccess(client, access, placement) ==
    Route([client EXCEPT !.refused = @ \ {access}], access, placement)

Cached(client, page, lines) == {held \in client.cache : held.page = page /\ held.line \in lines}
CachedWords(client, page, lines) == UNION {held.words : held \in Cached(client, page, lines)}

MayHit(client, service, page, lines) ==
    /\ service = Owner(page)
    /\ \A pending \in client.pending : pending.access.op.name = "Read"
    /\ {held.line : held \in Cached(client, page, lines)} = lines

CacheAfter(client, answer, fills) ==
    LET page == answer.access.page
        op == answer.access.op
    IN  CASE answer.verdict = "Cacheable" /\ fills ->
               (client.cache \ Cached(client, page, op.lines)) \cup
               {[page |-> page, line |-> line, words |-> Within(answer.words, {line})] :
                    line \in op.lines}
          [] answer.verdict = "Done" /\ ~IsFailedSwap(answer.access, answer.words) ->
               {IF held.page = page
                THEN [held EXCEPT !.words = Apply(@, Within(op.patch, {held.line}))]
                ELSE held : held \in client.cache}
          [] OTHER -> client.cache

OnAnswer(client, answer) ==
    LET awaited == {pending \in client.pending : pending.access.tag = answer.access.tag}
    IN  IF awaited = {} THEN Emit(client, <<Unexpected>>)
        ELSE IF answer.verdict = "Stale"
        THEN [client EXCEPT !.refused = @ \cup {Only(awaited).access}]
        ELSE [client EXCEPT !.pending = @ \ awaited,
                            !.cache = CacheAfter(client, answer, Only(awaited).fills)]

\* An invalidation can overtake the answer whose lines it is about, so it cancels the fill.
OnInvalidate(client, m) ==
    [client EXCEPT
        !.cache = @ \ Cached(client, m.page, m.lines),
        !.pending = {IF pending.access.page = m.page /\ pending.access.op.lines \cap m.lines # {}
                     THEN [pending EXCEPT !.fills = FALSE] ELSE pending : pending \in @},
        !.out = Append(@, To(Store(m.from), Invalidated(m.page)))]

ClientHandles(client, m) ==
    CASE m.kind = "Answer"     -> OnAnswer(client, m)
      [] m.kind = "Invalidate" -> OnInvalidate(client, m)
=============================================================================

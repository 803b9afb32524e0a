------------------------------- MODULE Stores -------------------------------
(* One site's copy of one page: protocol/src/store.rs and store/.            *)
(*                                                                           *)
(* The code lets a core cache a page that is private or has been quiet for a *)
(* while. There is no clock here: each step is told, in `grants`, the Ids of *)
(* the reads to which that rule says yes, and any set will do.               *)
EXTENDS Machine

NewCopy(site, start) ==
    LET holds == start.rights # "none" /\ site \in Holders(start.layout)
    IN  [site       |-> site,
         page       |-> start.page,
         epoch      |-> 0,
         phase      |-> IF holds THEN "Open" ELSE "Closed",   \* or "Draining"
         wantsImage |-> FALSE,
         words      |-> IF holds THEN start.words ELSE {},
         index      |-> IF holds THEN start.index ELSE NoIndex,
         versions   |-> {},     \* a table: the version last applied to each region
         dirty      |-> {},
         pulling    |-> {},
         reads      |-> <<>>,   \* [access, thisPull, nextPull] for each read behind a Pull
         sharers    |-> {},     \* <<core, unit>>
         awaited    |-> 0,      \* invalidations without an acknowledgement
         updates    |-> <<>>,   \* writes, Dirtys and Refreshes behind those invalidations
         parked     |-> <<>>,   \* accesses behind a transition
         out        |-> <<>>]

IsBehind(copy, regions) == (copy.dirty \cup copy.pulling) \cap regions # {}

-----------------------------------------------------------------------------
(* Sharers. The CPU tracks each line, and a stack the page as one unit. *)

Units(copy, lines) == IF copy.site = Cpu THEN lines ELSE {0}

SharersOf(copy, lines, spared) ==
    {sharer \in copy.sharers : sharer[2] \in Units(copy, lines) /\ sharer[1] \notin spared}

InvalidateSharers(copy, sharers, lines) ==
    LET m == Invalidate(copy.page, IF copy.site = Cpu THEN lines ELSE AllLines, copy.site)
    IN  [copy EXCEPT !.sharers = @ \ sharers,
                     !.awaited = @ + Cardinality(Keys(sharers)),
                     !.out = @ \o SetToSeq({To(Core(core), m) : core \in Keys(sharers)})]

-----------------------------------------------------------------------------
(* Reads. *)

ServeRead(copy, access, grants) ==
    LET lines == access.op.lines
        words == Within(copy.words, lines)
    IN  IF /\ Id(access) \in grants
           /\ copy.updates = <<>> /\ ~IsBehind(copy, RegionsOf(lines))
           /\ copy.site = Cpu => SiteOf(access.core) = Cpu
        THEN [copy EXCEPT !.sharers = @ \cup ({access.core} \X Units(copy, lines)),
                          !.out = Append(@, Reply(access, "Cacheable", words))]
        ELSE Emit(copy, <<Reply(access, "Done", words)>>)

\* The dirty bit is cleared as the Pull leaves, so a Dirty that arrives meanwhile is not lost.
BeginPulls(copy, regions) ==
    LET pull(region) ==
            Pull(copy.index, Owner(copy.page), region, Lookup(copy.versions, region, 0), copy.site)
    IN  [copy EXCEPT !.dirty = @ \ regions,
                     !.pulling = @ \cup regions,
                     !.out = @ \o SetToSeq({To(Controller, pull(region)) : region \in regions})]

HoldRead(copy, access) ==
    LET regions == RegionsOf(access.op.lines)
        read == [access   |-> access,
                 thisPull |-> regions \cap (copy.dirty \cup copy.pulling),
                 nextPull |-> regions \cap copy.dirty \cap copy.pulling]
    IN  BeginPulls([copy EXCEPT !.reads = Append(@, read)],
                   (regions \cap copy.dirty) \ copy.pulling)

RECURSIVE ServeEach(_, _, _)
ServeEach(copy, reads, grants) ==
    IF reads = <<>> THEN copy
    ELSE ServeEach(ServeRead(copy, Head(reads).access, grants), Tail(reads), grants)

-----------------------------------------------------------------------------
(* Updates. Each takes effect only once no other core caches its lines. *)

TakeEffect(copy, update) ==
    LET acknowledge == <<To(Controller, Acknowledged(update.index, update.version))>>
        access == update.access
        found == IF access.op.name = "Swap" THEN Found(access, access.op.expected) ELSE {}
    IN  CASE update.kind = "Request" ->
               Emit([copy EXCEPT !.words = Apply(@, access.op.patch)],
                    <<Ordered(access), Reply(access, "Done", found)>>)
          [] update.kind = "Dirty" ->
               Emit([copy EXCEPT !.dirty = @ \cup update.regions], acknowledge)
          [] update.kind = "Refresh" ->
               Emit(IF Lookup(copy.versions, 0, 0) < update.version
                    THEN [copy EXCEPT !.words = update.words, !.versions = {<<0, update.version>>}]
                    ELSE copy, acknowledge)

Attempt(copy, update) ==
    LET access == update.access
        lines == CASE update.kind = "Request" -> PatchLines(access.op.patch)
                   [] update.kind = "Dirty"   -> LinesOf(update.regions)
                   [] update.kind = "Refresh" -> AllLines
        sharers == SharersOf(copy, lines, IF update.kind = "Request" THEN {access.core} ELSE {})
    IN  IF update.kind = "Request" /\ IsFailedSwap(access, copy.words)
        THEN Emit(copy, <<Reply(access, "Done", Found(access, Word(copy.words, SwappedSlot(access))))>>)
        ELSE IF sharers # {}
        THEN InvalidateSharers([copy EXCEPT !.updates = <<update>> \o @], sharers, lines)
        ELSE TakeEffect(copy, update)

Enqueue(copy, update) ==
    IF copy.awaited > 0 THEN [copy EXCEPT !.updates = Append(@, update)] ELSE Attempt(copy, update)

\* Applies the updates that may go ahead, then ends a drain if nothing is left in flight.
RECURSIVE Advance(_)
Advance(copy) ==
    IF copy.awaited > 0 THEN copy
    ELSE IF copy.updates # <<>>
    THEN Advance(Attempt([copy EXCEPT !.updates = Tail(@)], Head(copy.updates)))
    ELSE IF copy.phase # "Draining" \/ copy.pulling # {} THEN copy
    ELSE IF copy.sharers # {} THEN InvalidateSharers(copy, copy.sharers, AllLines)
    ELSE Emit([copy EXCEPT !.phase = "Closed", !.wantsImage = FALSE],
              <<To(Controller, Drained(copy.page, IF copy.wantsImage THEN {copy.words} ELSE {}))>>)

-----------------------------------------------------------------------------
(* One handler for each message. *)

OnRequest(copy, access, grants) ==
    IF ~IsPermitted(access) THEN Emit(copy, <<Reply(access, "Denied", {})>>)
    ELSE IF access.epoch < copy.epoch THEN Emit(copy, <<Reply(access, "Stale", {})>>)
    ELSE IF access.epoch > copy.epoch \/ copy.phase # "Open"
    THEN [copy EXCEPT !.parked = Append(@, access)]
    ELSE IF access.op.name # "Read" THEN Enqueue(copy, Request(access))
    ELSE IF IsBehind(copy, RegionsOf(access.op.lines)) THEN HoldRead(copy, access)
    ELSE ServeRead(copy, access, grants)

OnInvalidated(copy) == Advance([copy EXCEPT !.awaited = @ - 1])

OnPulled(copy, m, grants) ==
    LET again == \E read \in Range(copy.reads) : m.region \in read.nextPull
        reads == [i \in DOMAIN copy.reads |->
                    IF m.region \in copy.reads[i].nextPull
                    THEN [copy.reads[i] EXCEPT !.nextPull = @ \ {m.region}]
                    ELSE [copy.reads[i] EXCEPT !.thisPull = @ \ {m.region}]]
        applied == [copy EXCEPT !.words = Apply(@, m.patch),
                                !.versions = Merge(@, {<<m.region, m.version>>}),
                                !.pulling = @ \ {m.region},
                                !.reads = SelectSeq(reads, LAMBDA read : read.thisPull # {})]
    IN  Advance(ServeEach(BeginPulls(applied, IF again THEN {m.region} ELSE {}),
                          SelectSeq(reads, LAMBDA read : read.thisPull = {}), grants))

OnFetch(copy, access) ==
    Emit(copy, <<To(Controller, Fetched(access, Found(access, Word(copy.words, SwappedSlot(access)))))>>)

OnDrain(copy, m) == Advance([copy EXCEPT !.phase = "Draining", !.wantsImage = m.wantsImage])

RECURSIVE RequestEach(_, _, _)
RequestEach(copy, accesses, grants) ==
    IF accesses = <<>> THEN copy
    ELSE RequestEach(OnRequest(copy, Head(accesses), grants), Tail(accesses), grants)

OnInstall(copy, m, grants) ==
    RequestEach(
        [copy EXCEPT
            !.epoch = m.epoch, !.index = m.index,
            !.versions = {}, !.dirty = {}, !.pulling = {}, !.reads = <<>>, !.parked = <<>>,
            !.words = IF m.holds THEN Apply(Only(Either(m.image, {@})), m.patch) ELSE {},
            !.phase = IF m.holds THEN "Open" ELSE @,
            !.sharers = IF m.holds THEN @ ELSE {},
            !.out = Append(@, To(Controller, Installed(m.page)))],
        copy.parked, grants)

CopyHandles(copy, m, grants) ==
    CASE m.kind = "Request"              -> OnRequest(copy, m.access, grants)
      [] m.kind = "Invalidated"          -> OnInvalidated(copy)
      [] m.kind \in {"Dirty", "Refresh"} -> Enqueue(copy, m)
      [] m.kind = "Pulled"               -> OnPulled(copy, m, grants)
      [] m.kind = "Fetch"                -> OnFetch(copy, m.access)
      [] m.kind = "Drain"                -> OnDrain(copy, m)
      [] m.kind = "Install"              -> OnInstall(copy, m, grants)

\* The pages that a message to a store can mean, given its copies. There should be exactly one.
Addressed(copies, m) ==
    CASE m.kind \in {"Request", "Fetch"} -> {m.access.page}
      [] m.kind \in {"Dirty", "Refresh", "Pulled"} ->
           {page \in DOMAIN copies :
                copies[page].index = m.index /\ (m.kind = "Dirty" => m.owner = Owner(page))}
      [] OTHER -> {m.page}
=============================================================================

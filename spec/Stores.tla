------------------------------- MODULE Stores -------------------------------
(* One site's copy of one page: protocol/src/store.rs and store/.            *)
(*                                                                           *)
(* The code lets a core cache a page that is private or has been quiet for a *)
(* while, and own lines if it is a helper or the page's only user. There is  *)
(* no clock here: each step is told the Ids of the accesses to which those   *)
(* rules say yes, in `grants.caches` and `grants.owns`. Any sets will do.    *)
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
         owners     |-> {},     \* a table: the core that owns each line
         recalls    |-> {},     \* a table: the lines that each core has yet to give back
         reserved   |-> {},     \* a table: the slot that each core has reserved
         awaited    |-> 0,      \* invalidations and recalls without an answer
         updates    |-> <<>>,   \* accesses, Dirtys and Refreshes behind those
         parked     |-> <<>>,   \* accesses behind a transition
         out        |-> <<>>]

IsBehind(copy, regions) == (copy.dirty \cup copy.pulling) \cap regions # {}

-----------------------------------------------------------------------------
(* Sharers and owners. The CPU tracks each line, and a stack the page as one unit. *)

Units(copy, lines) == IF copy.site = Cpu THEN lines ELSE {0}
Extent(copy, lines) == IF copy.site = Cpu THEN lines ELSE AllLines

SharersOf(copy, lines, spared) ==
    {sharer \in copy.sharers : sharer[2] \in Units(copy, lines) /\ sharer[1] \notin spared}
OwnersOf(copy, lines, spared) ==
    {owner \in copy.owners : owner[1] \in Extent(copy, lines) /\ owner[2] \notin spared}

\* <<line, core>> for each line of which the core may have newer contents than the copy.
Lent(copy) == copy.owners \cup UNION {Pairs(recall[2], {recall[1]}) : recall \in copy.recalls}

AwaitsOwner(copy, access) ==
    \/ OwnersOf(copy, AccessLines(access), {access.core}) # {}
    \/ \E recall \in copy.recalls : recall[2] \cap Extent(copy, AccessLines(access)) # {}

MayTrack(copy, core) == copy.site = Cpu => SiteOf(core) = Cpu
AddSharer(copy, access) ==
    [copy EXCEPT !.sharers = @ \cup Pairs({access.core}, Units(copy, AccessLines(access)))]
AddOwner(copy, access) ==
    [AddSharer(copy, access) EXCEPT !.owners = Merge(@, Pairs(AccessLines(access), {access.core}))]

RecallLines(copy, lines, dropped, spared) ==
    LET owners == OwnersOf(copy, lines, spared)
        recalls == {<<core, Keys({owner \in owners : owner[2] = core})>> :
                        core \in {owner[2] : owner \in owners}}
        send(recall) == To(Core(recall[1]), Recall(copy.page, recall[2], dropped, copy.site))
    IN  [copy EXCEPT !.owners = @ \ owners, !.recalls = @ \cup recalls,
                     !.awaited = @ + Cardinality(recalls),
                     !.out = @ \o SetToSeq({send(recall) : recall \in recalls})]

\* An owner's recall stands for its invalidation.
InvalidateSharers(copy, lines, spared) ==
    LET recalling == RecallLines(copy, lines, Extent(copy, lines), spared)
        sharers == SharersOf(copy, lines, spared)
        cores == Keys(sharers) \ Keys(recalling.recalls)
        m == Invalidate(copy.page, Extent(copy, lines), copy.site)
    IN  [recalling EXCEPT !.sharers = @ \ sharers,
                          !.awaited = @ + Cardinality(cores),
                          !.out = @ \o SetToSeq({To(Core(core), m) : core \in cores})]

-----------------------------------------------------------------------------
(* Reads. *)

ServeRead(copy, access, grants) ==
    LET lines == access.op.lines
        answer(verdict) == <<Reply(access, verdict, Within(copy.words, lines))>>
        isCacheable == /\ Id(access) \in grants.caches /\ MayTrack(copy, access.core)
                       /\ copy.awaited = 0 /\ ~IsBehind(copy, RegionsOf(lines))
        isOwned == /\ Id(access) \in grants.owns /\ copy.site = Cpu
                   /\ Start(copy.page).rights = "write" /\ SharersOf(copy, lines, {access.core}) = {}
    IN  IF ~isCacheable THEN Emit(copy, answer("Done"))
        ELSE IF isOwned THEN Emit(AddOwner(copy, access), answer("Owned"))
        ELSE Emit(AddSharer(copy, access), answer("Cacheable"))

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
(* Updates. Each takes effect only once no other core caches its lines. A    *)
(* read joins their queue if another core owns its lines.                    *)

\* As on x86, a helper's atomic operation takes its line from the CPU's cache even if it writes nothing.
TakesLine(copy, access) == copy.site = Cpu /\ MayTrack(copy, access.core)

WantsLines(copy, access) ==
    HasWritten(access, FoundBy(access, copy.words, copy.reserved)) \/ TakesLine(copy, access)

ServeWrite(copy, access, grants) ==
    LET found == FoundBy(access, copy.words, copy.reserved)
        written == Emit([copy EXCEPT !.words = IF HasWritten(access, found) THEN Apply(@, access.op.patch) ELSE @,
                                     !.reserved = AfterAccess(@, access, found)],
                        NotesOf(access, found))
        grant == Grant(access, found, Within(written.words, AccessLines(access)))
    IN  IF Id(access) \in grants.owns /\ MayTrack(copy, access.core) /\ WantsLines(copy, access)
        THEN Emit(AddOwner(written, access), <<To(Core(access.core), grant)>>)
        ELSE Emit(written, <<Reply(access, "Done", found)>>)

TakeEffect(copy, update, grants) ==
    LET acknowledge == <<To(Controller, Acknowledged(update.index, update.version))>>
    IN  CASE update.kind = "Request" -> ServeWrite(copy, update.access, grants)
          [] update.kind = "Dirty" ->
               Emit([copy EXCEPT !.dirty = @ \cup update.regions], acknowledge)
          [] update.kind = "Refresh" ->
               Emit(IF Lookup(copy.versions, 0, 0) < update.version
                    THEN [copy EXCEPT !.words = update.words, !.versions = {<<0, update.version>>}]
                    ELSE copy, acknowledge)

Attempt(copy, update, grants) ==
    LET access == update.access
        isAccess == update.kind = "Request"
        lines == CASE isAccess                -> AccessLines(access)
                   [] update.kind = "Dirty"   -> LinesOf(update.regions)
                   [] update.kind = "Refresh" -> AllLines
        spared == IF isAccess THEN {access.core} ELSE {}
        waiting == [copy EXCEPT !.updates = <<update>> \o @]
    IN  IF isAccess /\ access.op.name = "Read"
        THEN IF AwaitsOwner(copy, access) THEN RecallLines(waiting, lines, {}, spared)
             ELSE ServeRead(copy, access, grants)
        ELSE IF isAccess /\ ~AwaitsOwner(copy, access) /\ ~WantsLines(copy, access)
        THEN ServeWrite(copy, access, grants)
        ELSE IF SharersOf(copy, lines, spared) # {} THEN InvalidateSharers(waiting, lines, spared)
        ELSE TakeEffect(copy, update, grants)

Enqueue(copy, update, grants) ==
    IF copy.awaited > 0 THEN [copy EXCEPT !.updates = Append(@, update)]
    ELSE Attempt(copy, update, grants)

\* Applies the updates that may go ahead, then ends a drain if nothing is left in flight.
RECURSIVE Advance(_, _)
Advance(copy, grants) ==
    IF copy.awaited > 0 THEN copy
    ELSE IF copy.updates # <<>>
    THEN Advance(Attempt([copy EXCEPT !.updates = Tail(@)], Head(copy.updates), grants), grants)
    ELSE IF copy.phase # "Draining" \/ copy.pulling # {} THEN copy
    ELSE IF copy.sharers # {} THEN InvalidateSharers(copy, AllLines, {})
    ELSE Emit([copy EXCEPT !.phase = "Closed", !.wantsImage = FALSE],
              <<To(Controller, Drained(copy.page, IF copy.wantsImage THEN {copy.words} ELSE {}))>>)

-----------------------------------------------------------------------------
(* One handler for each message. *)

OnRequest(copy, access, grants) ==
    IF ~IsPermitted(access) THEN Emit(copy, <<Reply(access, "Denied", {})>>)
    ELSE IF access.epoch < copy.epoch THEN Emit(copy, <<Reply(access, "Stale", {})>>)
    ELSE IF access.epoch > copy.epoch \/ copy.phase # "Open"
    THEN [copy EXCEPT !.parked = Append(@, access)]
    ELSE IF access.op.name # "Read" \/ AwaitsOwner(copy, access) THEN Enqueue(copy, Request(access), grants)
    ELSE IF IsBehind(copy, RegionsOf(access.op.lines)) THEN HoldRead(copy, access)
    ELSE ServeRead(copy, access, grants)

OnInvalidated(copy, grants) == Advance([copy EXCEPT !.awaited = @ - 1], grants)

OnRecalled(copy, m, grants) ==
    IF m.core \notin Keys(copy.recalls) THEN Emit(copy, <<Unexpected>>)
    ELSE OnInvalidated([copy EXCEPT !.recalls = {recall \in @ : recall[1] # m.core},
                                    !.reserved = AfterWrite(@, m.core, m.slots),
                                    !.words = ReplaceLines(@, m.lines, m.words)], grants)

\* A write-back that a recall's reply has overtaken is old news, and the line may be newer by now.
\* One that has crossed a recall must be kept, since its acknowledgement may overtake that recall.
OnWriteBack(copy, m) ==
    LET loan == <<m.line, m.core>>
    IN  [copy EXCEPT
            !.words = IF loan \in Lent(copy) THEN ReplaceLines(@, {m.line}, m.words) ELSE @,
            !.reserved = IF loan \in Lent(copy) THEN AfterWrite(@, m.core, m.slots) ELSE @,
            !.owners = @ \ {loan},
            !.sharers = IF loan \in copy.owners /\ copy.site = Cpu THEN @ \ {<<m.core, m.line>>} ELSE @,
            !.out = Append(@, To(Core(m.core), WrittenBack(m.page, m.line)))]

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
                          SelectSeq(reads, LAMBDA read : read.thisPull = {}), grants), grants)

OnFetch(copy, access) ==
    Emit(copy, <<To(Controller, Fetched(access, FoundBy(access, copy.words, {})))>>)

OnDrain(copy, m, grants) ==
    Advance([copy EXCEPT !.phase = "Draining", !.wantsImage = m.wantsImage], grants)

RECURSIVE RequestEach(_, _, _)
RequestEach(copy, accesses, grants) ==
    IF accesses = <<>> THEN copy
    ELSE RequestEach(OnRequest(copy, Head(accesses), grants), Tail(accesses), grants)

OnInstall(copy, m, grants) ==
    RequestEach(
        [copy EXCEPT
            !.epoch = m.epoch, !.index = m.index, !.reserved = {},
            !.versions = {}, !.dirty = {}, !.pulling = {}, !.reads = <<>>, !.parked = <<>>,
            !.words = IF m.holds THEN Apply(Only(Either(m.image, {@})), m.patch) ELSE {},
            !.phase = IF m.holds THEN "Open" ELSE @,
            !.sharers = IF m.holds THEN @ ELSE {},
            !.owners = IF m.holds THEN @ ELSE {},
            !.out = Append(@, To(Controller, Installed(m.page)))],
        copy.parked, grants)

CopyHandles(copy, m, grants) ==
    CASE m.kind = "Request"              -> OnRequest(copy, m.access, grants)
      [] m.kind = "Invalidated"          -> OnInvalidated(copy, grants)
      [] m.kind = "Recalled"             -> OnRecalled(copy, m, grants)
      [] m.kind = "WriteBack"            -> OnWriteBack(copy, m)
      [] m.kind \in {"Dirty", "Refresh"} -> Enqueue(copy, m, grants)
      [] m.kind = "Pulled"               -> OnPulled(copy, m, grants)
      [] m.kind = "Fetch"                -> OnFetch(copy, m.access)
      [] m.kind = "Drain"                -> OnDrain(copy, m, grants)
      [] m.kind = "Install"              -> OnInstall(copy, m, grants)

\* The pages that a message to a store can mean, given its copies. There should be exactly one.
Addressed(copies, m) ==
    CASE m.kind \in {"Request", "Fetch"} -> {m.access.page}
      [] m.kind \in {"Dirty", "Refresh", "Pulled"} ->
           {page \in DOMAIN copies :
                copies[page].index = m.index /\ (m.kind = "Dirty" => m.owner = Owner(page))}
      [] OTHER -> {m.page}
=============================================================================

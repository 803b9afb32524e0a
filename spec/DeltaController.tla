--------------------------- MODULE DeltaController ---------------------------
(* The delta controller: protocol/src/controller.rs, controller/ and         *)
(* delta_buffer.rs. Throughout, `c` is its record and `p` a page.            *)
EXTENDS Machine

None == [exists |-> FALSE]

NewDeltaPage(index, image, reserved) ==
    [exists       |-> TRUE,
     index        |-> index,
     image        |-> image,   \* kept only when writes travel as whole pages
     version      |-> 0,       \* of the latest publication
     publications |-> {},      \* [version, awaited, held] until every copy has acknowledged
     reserved     |-> reserved, \* a table: the slot that each core has reserved
     fetches      |-> 0]

KeepsImage(index) == index # NoIndex /\ Machine.replicaWrites = "FullPage"

NewController ==
    [placement  |-> [p \in Pages |-> [layout |-> Start(p).layout, epoch |-> 0]],
     buffer     |-> [p \in Pages |-> {}],   \* a patch
     stamps     |-> [p \in Pages |-> {}],   \* a table: the version of each region's entry
     byAge      |-> <<>>,                   \* the pages with entries, oldest first
     delta      |-> [p \in Pages |->
                        LET index == Start(p).index
                        IN  IF index = NoIndex THEN None
                            ELSE NewDeltaPage(index, IF KeepsImage(index) THEN {Start(p).words} ELSE {}, {})],
     indexed    |-> {<<Start(p).index, p>> : p \in {p \in Pages : Start(p).index # NoIndex}},
     free       |-> <<>>,                   \* indexes given up, latest first
     transition |-> [p \in Pages |-> None],
     out        |-> <<>>]

LayoutOf(c, p) == c.placement[p].layout
ToEach(sites, Message(_)) == SetToSeq({To(Store(site), Message(site)) : site \in sites})

-----------------------------------------------------------------------------
(* Page indexes. *)

\* The index that the page has or would get, if any.
IndexFor(c, p) ==
    IF Machine.replicaWrites = "Never" THEN NoIndex
    ELSE IF c.delta[p].exists THEN c.delta[p].index
    ELSE IF c.free # <<>> THEN Head(c.free)
    ELSE IF Cardinality(c.indexed) < Machine.pageIndexes THEN Cardinality(c.indexed)
    ELSE NoIndex

TakeIndex(c, p, index) ==
    IF index = NoIndex THEN c
    ELSE [c EXCEPT !.indexed = @ \cup {<<index, p>>}, !.free = SelectSeq(@, LAMBDA i : i # index)]

-----------------------------------------------------------------------------
(* The start of a transition, and its install. *)

Begin(c, p, to, index) ==
    LET from == LayoutOf(c, p)
        hasImage == c.delta[p].exists /\ c.delta[p].image # {}
        needsImage == KeepsImage(index) \/ ~(Holders(to) \subseteq Holders(from))
        drain(site) == Drain(p, needsImage /\ ~hasImage /\ site = Primary(from))
    IN  [TakeIndex(c, p, index) EXCEPT
            !.transition[p] =
                [exists |-> TRUE, from |-> from, to |-> to, index |-> index,
                 isInstalling |-> FALSE, awaited |-> Cardinality(Holders(from)), image |-> {},
                 piggyback |-> {}, \* a patch that goes out with the install
                 answers |-> <<>>,  \* the answers to those writes
                 parked |-> <<>>],
            !.out = @ \o ToEach(Holders(from), drain)]

MayMove(c, p, to) ==
    /\ IsManaged(p) /\ IsLegal(to)
    /\ ~c.transition[p].exists /\ to # LayoutOf(c, p)
    /\ to.state = "DeltaReplica" => IndexFor(c, p) # NoIndex

StartTransition(c, p, to) ==
    Begin(c, p, to, IF to.state = "DeltaReplica" THEN IndexFor(c, p) ELSE NoIndex)

MakeWritable(c, p) ==
    StartTransition(c, p, IF IndexFor(c, p) = NoIndex THEN Layout("Home", LayoutOf(c, p).home, {})
                          ELSE [LayoutOf(c, p) EXCEPT !.state = "DeltaReplica"])

Reclaim(c, p) == StartTransition(c, p, LayoutOf(c, p))

Piggyback(c, access, found) ==
    LET p == access.page
        answered == [c EXCEPT !.transition[p].answers = Append(@, Reply(access, "Done", found))]
    IN  IF HasWritten(access, found)
        THEN [answered EXCEPT !.transition[p].piggyback = Combine(@, access.op.patch)] ELSE answered

IsIdle(delta) == delta.exists => delta.publications = {} /\ delta.fetches = 0

InstallIfDrained(c, p) ==
    LET t == c.transition[p]
        patch == Combine(c.buffer[p], t.piggyback)
        ownImage == IF c.delta[p].exists THEN c.delta[p].image ELSE {}
        image == {Apply(words, patch) : words \in Either(ownImage, t.image)}
        epoch == c.placement[p].epoch + IF t.from = t.to THEN 0 ELSE 1
        sites == Holders(t.from) \cup Holders(t.to)
        install(site) ==
            IF site \notin Holders(t.to) THEN Install(p, epoch, FALSE, NoIndex, {}, {})
            ELSE IF site \in Holders(t.from) /\ (ownImage = {} \/ patch = {})
            THEN Install(p, epoch, TRUE, t.index, {}, patch)
            ELSE Install(p, epoch, TRUE, t.index, image, {})
    IN  IF ~t.exists \/ t.awaited > 0 \/ ~IsIdle(c.delta[p]) THEN c
        ELSE [c EXCEPT !.placement[p] = [layout |-> t.to, epoch |-> epoch],
                       !.transition[p] = [t EXCEPT !.isInstalling = TRUE, !.image = image,
                                                   !.awaited = Cardinality(sites)],
                       !.out = @ \o ToEach(sites, install)]

-----------------------------------------------------------------------------
(* Room in the delta buffer. *)

\* A partly written slot also needs its mask.
PatchBytes(patch) ==
    16 * Cardinality(PatchRegions(patch)) + 8 * Cardinality(patch)
        + Cardinality({entry \in patch : ~IsWhole(entry[2])})

RECURSIVE BytesOf(_, _)
BytesOf(c, pages) ==
    IF pages = <<>> THEN 0 ELSE PatchBytes(c.buffer[Head(pages)]) + BytesOf(c, Tail(pages))

Borrowed(c, service) ==
    BytesOf(c, SelectSeq(c.byAge, LAMBDA p : Owner(p) = service))
        - Machine.entitledBytes[service + 1]

\* Reclaims the oldest page of the service that has borrowed most, until an eighth will be free.
RECURSIVE FreeSpace(_)
FreeSpace(c) ==
    LET staying == SelectSeq(c.byAge, LAMBDA p : ~c.transition[p].exists)
        services == {Owner(p) : p \in Range(staying)}
        most == Max({Borrowed(c, service) : service \in services})
        victim == Max({service \in services : Borrowed(c, service) = most})
    IN  IF BytesOf(c, staying) <= Machine.bufferBytes - Machine.bufferBytes \div 8 THEN c
        ELSE FreeSpace(Reclaim(c, Head(SelectSeq(staying, LAMBDA p : Owner(p) = victim))))

-----------------------------------------------------------------------------
(* Writes and atomic operations of a page in the delta-replica state. *)

NeedsFullSync(c, p, patch) ==
    \/ c.delta[p].version = Machine.versions
    \/ IF c.delta[p].image # {} THEN Machine.consistency = "Linearizable"
       ELSE BytesOf(c, c.byAge) - PatchBytes(c.buffer[p]) + PatchBytes(Combine(c.buffer[p], patch))
                > Machine.bufferBytes

Publish(c, access, found) ==
    LET p == access.page
        patch == access.op.patch
        delta == c.delta[p]
        version == delta.version + 1
        image == {Apply(words, patch) : words \in delta.image}
        staged == IF image # {} THEN [c EXCEPT !.delta[p].image = image]
                  ELSE [c EXCEPT !.buffer[p] = Combine(@, patch),
                                 !.stamps[p] = Merge(@, Pairs(PatchRegions(patch), {version})),
                                 !.byAge = IF c.buffer[p] = {} THEN Append(@, p) ELSE @]
        notice(site) == IF image # {} THEN Refresh(delta.index, version, Only(image))
                        ELSE Dirty(delta.index, Owner(p), PatchRegions(patch), version)
        copies == Holders(LayoutOf(c, p))
        publication == [version |-> version, awaited |-> Cardinality(copies),
                        held |-> {Reply(access, "Done", found)}]
    IN  FreeSpace(IF NeedsFullSync(c, p, patch) THEN Piggyback(Reclaim(c, p), access, found)
                 ELSE [staged EXCEPT !.delta[p].version = version,
                                     !.delta[p].publications = @ \cup {publication},
                                     !.out = @ \o ToEach(copies, notice)])

\* Sends an answer that shows a region as it is now. If it must wait, then until no copy can miss that.
Reveal(c, p, region, mustWait, answer) ==
    LET version == IF c.delta[p].image # {} THEN c.delta[p].version ELSE Lookup(c.stamps[p], region, 0)
        unacknowledged == {publication \in c.delta[p].publications : publication.version = version}
    IN  IF ~mustWait \/ unacknowledged = {} THEN Emit(c, <<answer>>)
        ELSE [c EXCEPT !.delta[p].publications =
                (@ \ unacknowledged) \cup {[Only(unacknowledged) EXCEPT !.held = @ \cup {answer}]}]

\* What the controller knows of a page: the writes since the last full sync, or all of it.
Written(c, p) == Combine(c.buffer[p], IF c.transition[p].exists THEN c.transition[p].piggyback ELSE {})

Decide(c, access, atHome) ==
    LET p == access.page
        words == Apply(Only(Either(c.delta[p].image, {atHome})), Written(c, p))
        found == FoundBy(access, words, c.delta[p].reserved)
        noted == Emit([c EXCEPT !.delta[p].reserved = AfterAccess(@, access, found)], NotesOf(access, found))
        mustWait == \/ access.op.name = "Reserve"
                    \/ access.op.name = "Swap" /\ Machine.consistency = "Linearizable"
    IN  IF c.transition[p].exists THEN Piggyback(noted, access, found)
        ELSE IF HasWritten(access, found) THEN Publish(noted, access, found)
        ELSE Reveal(noted, p, RegionOf(access.op.slot), mustWait, Reply(access, "Done", found))

-----------------------------------------------------------------------------
(* One handler for each message. *)

RECURSIVE Admit(_, _)
Admit(c, access) ==
    LET p == access.page
    IN  IF ~IsPermitted(access) THEN Emit(c, <<Reply(access, "Denied", {})>>)
        ELSE IF c.transition[p].exists THEN [c EXCEPT !.transition[p].parked = Append(@, access)]
        ELSE IF access.epoch # c.placement[p].epoch THEN Emit(c, <<Reply(access, "Stale", {})>>)
        ELSE IF ~c.delta[p].exists THEN Admit(MakeWritable(c, p), access)
        ELSE IF \/ access.op.name \in {"Write", "Conditional"} \/ c.delta[p].image # {}
                \/ IsWhole(Lookup(c.buffer[p], access.op.slot, NoBytes))
        THEN Decide(c, access, {})
        ELSE Emit([c EXCEPT !.delta[p].fetches = @ + 1],
                  <<To(Store(Primary(LayoutOf(c, p))), Fetch(access))>>)

OnFetched(c, p, m) ==
    InstallIfDrained(Decide([c EXCEPT !.delta[p].fetches = @ - 1], m.access, m.words), p)

OnAcknowledged(c, p, m) ==
    LET matching == {publication \in c.delta[p].publications : publication.version = m.version}
        publication == Only(matching)
        rest == [c EXCEPT !.delta[p].publications = @ \ matching]
    IN  IF matching = {} THEN Emit(c, <<Unexpected>>)
        ELSE IF publication.awaited > 1
        THEN [rest EXCEPT !.delta[p].publications = @ \cup {[publication EXCEPT !.awaited = @ - 1]}]
        ELSE InstallIfDrained(Emit(rest, SetToSeq(publication.held)), p)

OnPull(c, p, m) ==
    LET version == Lookup(c.stamps[p], m.region, 0)
        patch == IF version = m.have THEN {} ELSE Within(c.buffer[p], LinesOf({m.region}))
    IN  Reveal(c, p, m.region, Machine.consistency = "Linearizable",
               To(Store(m.from), Pulled(m.index, m.region, version, patch)))

OnDrained(c, p, m) ==
    InstallIfDrained([c EXCEPT !.transition[p].awaited = @ - 1,
                               !.transition[p].image = Either(m.image, @)], p)

RECURSIVE AdmitEach(_, _)
AdmitEach(c, accesses) ==
    IF accesses = <<>> THEN c ELSE AdmitEach(Admit(c, Head(accesses)), Tail(accesses))

PassBarrier(c, p) ==
    LET t == c.transition[p]
        freed == IF t.index = NoIndex /\ c.delta[p].exists THEN <<c.delta[p].index>> ELSE <<>>
    IN  AdmitEach(
            [c EXCEPT
                !.buffer[p] = {}, !.stamps[p] = {}, !.byAge = SelectSeq(@, LAMBDA q : q # p),
                !.delta[p] = IF t.index = NoIndex THEN None
                             ELSE NewDeltaPage(t.index, IF KeepsImage(t.index) THEN t.image ELSE {},
                                               IF @.exists THEN @.reserved ELSE {}),
                !.indexed = @ \ (Range(freed) \X {p}),
                !.free = freed \o @,
                !.transition[p] = None,
                !.out = Append(@, Passed(p, t.from, t.to)) \o t.answers],
            t.parked)

OnInstalled(c, p) ==
    IF c.transition[p].awaited = 1 THEN PassBarrier(c, p)
    ELSE [c EXCEPT !.transition[p].awaited = @ - 1]

ControllerHandles(c, m) ==
    LET isIndexed == m.index \in Keys(c.indexed)
        p == Lookup(c.indexed, m.index, <<>>)
        t == c.transition[m.page]
    IN  CASE m.kind = "Request" -> Admit(c, m.access)
          [] m.kind = "Fetched" /\ c.delta[m.access.page].exists -> OnFetched(c, m.access.page, m)
          [] m.kind = "Acknowledged" /\ isIndexed /\ c.delta[p].exists -> OnAcknowledged(c, p, m)
          [] m.kind = "Pull" /\ isIndexed /\ c.delta[p].exists /\ Owner(p) = m.owner -> OnPull(c, p, m)
          [] m.kind = "Drained" /\ t.exists /\ ~t.isInstalling -> OnDrained(c, m.page, m)
          [] m.kind = "Installed" /\ t.exists /\ t.isInstalling -> OnInstalled(c, m.page)
          [] OTHER -> Emit(c, <<Unexpected>>)
=============================================================================

----------------------------- MODULE Invariants -----------------------------
(* What holds of the protocol's state. History.tla has what holds of values. *)
EXTENDS Protocol

OpenSites(p) == {site \in Sites : copies[site][p].phase # "Closed"}
InFlightOf(kinds) == {sent \in InFlight : sent.message.kind \in kinds}

\* Outside a transition, the copies are exactly those that the placement names, and agree with it.
ConsistentState ==
    \A p \in Pages : IsManaged(p) /\ ~controller.transition[p].exists =>
        LET layout == LayoutOf(controller, p)
            delta == controller.delta[p]
        IN  /\ IsLegal(layout)
            /\ delta.exists = (layout.state = "DeltaReplica")
            /\ ~delta.exists => controller.buffer[p] = {}
            /\ OpenSites(p) = Holders(layout)
            /\ \A site \in Holders(layout) :
                /\ copies[site][p].phase = "Open"
                /\ copies[site][p].epoch = controller.placement[p].epoch
                /\ copies[site][p].index = IF delta.exists THEN delta.index ELSE NoIndex

\* The stores that would apply a write: one that is routed now, one on its way, one in their queue,
\* or one in a line that they have lent.
WritingSites(p) ==
    {site \in OpenSites(p) :
        \/ WriteAuthority(LayoutOf(controller, p)) = Store(site)
        \/ \E update \in Range(copies[site][p].updates) : update.kind = "Request"
        \/ Lent(copies[site][p]) # {}
        \/ \E sent \in InFlightOf({"Request"}) :
            LET access == sent.message.access
            IN  /\ sent.to = Store(site) /\ access.page = p /\ access.op.name # "Read"
                /\ access.epoch = copies[site][p].epoch}

\* A store that takes writes has the only open copy, and the controller takes none meanwhile.
OneWriteAuthority ==
    \A p \in Pages : \A site \in WritingSites(p) :
        /\ OpenSites(p) = {site}
        /\ controller.delta[p].exists => controller.transition[p].exists /\ IsIdle(controller.delta[p])

IsQuiet(copy) ==
    copy.pulling = {} /\ copy.reads = <<>> /\ copy.updates = <<>> /\ copy.awaited = 0
        /\ copy.recalls = {}

\* A new layout is installed only on closed copies, with no publication or Pull under way.
DrainBeforeTransition ==
    \A sent \in InFlightOf({"Install"}) :
        LET p == sent.message.page
            copy == copies[sent.to[2]][p]
        IN  /\ copy.phase = "Closed" /\ IsQuiet(copy) /\ copy.sharers = {} /\ copy.owners = {}
            /\ IsIdle(controller.delta[p])
            /\ \A other \in InFlightOf({"Dirty", "Refresh", "Acknowledged", "Pull", "Pulled"}) :
                <<other.message.index, p>> \notin controller.indexed

\* A cached line is known to an open copy, or its invalidation or recall is on the way.
CachesAreTracked ==
    \A core \in Cores : \A held \in clients[core].cache :
        \/ \E site \in OpenSites(held.page) :
            core \in Keys(SharersOf(copies[site][held.page], {held.line}, {}))
        \/ \E sent \in InFlightOf({"Invalidate"}) :
            sent.to = Core(core) /\ sent.message.page = held.page /\ held.line \in sent.message.lines
        \/ \E sent \in InFlightOf({"Recall"}) :
            sent.to = Core(core) /\ sent.message.page = held.page /\ held.line \in sent.message.dropped

\* No other core caches a line that one may write, and the page's only open copy knows its owner.
SingleOwner ==
    \A core \in Cores : \A held \in clients[core].cache : held.state # "Shared" =>
        /\ \A other \in Cores \ {core} : Cached(clients[other], held.page, {held.line}) = {}
        /\ \E site \in Sites :
            OpenSites(held.page) = {site} /\ <<held.line, core>> \in Lent(copies[site][held.page])

\* A page that no service registered is never copied, cached, buffered or moved.
ManagedScope ==
    \A p \in Pages : ~IsManaged(p) =>
        /\ OpenSites(p) = {} /\ \A core \in Cores : Cached(clients[core], p, AllLines) = {}
        /\ ~controller.delta[p].exists /\ ~controller.transition[p].exists
        /\ controller.buffer[p] = {} /\ controller.placement[p].epoch = 0

\* The buffer and the versions stay in range, and indexes are neither shared nor leaked.
BoundedResources ==
    /\ Range(controller.byAge) = {p \in Pages : controller.buffer[p] # {}}
    /\ BytesOf(controller, controller.byAge) <= Machine.bufferBytes
    /\ \A p \in Pages : controller.delta[p].exists => controller.delta[p].version <= Machine.versions
    /\ \A index \in Keys(controller.indexed) : index < Machine.pageIndexes
    /\ Cardinality(Keys(controller.indexed)) = Cardinality(controller.indexed)
    /\ \A entry \in controller.indexed :
        \E user \in {controller.delta[entry[2]], controller.transition[entry[2]]} :
            user.exists /\ user.index = entry[1]

\* An access outside its service's rights is denied, and learns nothing.
NoCrossService ==
    /\ \A sent \in InFlightOf({"Answer"}) :
        ~IsPermitted(sent.message.access) => sent.message.verdict = "Denied" /\ sent.message.words = {}
    /\ \A site \in Sites, p \in Pages : copies[site][p].index # NoIndex =>
        <<copies[site][p].index, p>> \in controller.indexed

NoUnexpectedMessage == ~isConfused

IsAtRest == InFlight = {} /\ \A core \in Cores : clients[core].refused = {}

\* When no message is left, nothing is waiting for one.
NoDeadlock ==
    IsAtRest =>
        /\ \A core \in Cores : clients[core].pending = {} /\ clients[core].leaving = {}
        /\ \A p \in Pages :
            /\ ~controller.transition[p].exists /\ IsIdle(controller.delta[p])
            /\ \A site \in Sites : IsQuiet(copies[site][p]) /\ copies[site][p].parked = <<>>
=============================================================================

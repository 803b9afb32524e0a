----------------------------- MODULE Conformance -----------------------------
(* Is a step log of the emulator a behaviour of Protocol? Each line names an *)
(* action. It must be enabled, and send exactly the messages that the code   *)
(* sent, with the same values. The spec computes them from its own state.    *)
EXTENDS Witnesses

CONSTANT LogCount

VARIABLES line,   \* how many lines have been replayed
          isOver

(* The lines of a log. Boot is the first, and Load precedes a page's first use. *)
Boot(machine) == [step |-> "Boot", machine |-> machine]
Load(page, rights, layout, words) ==
    [step |-> "Load", start |-> Page(page, rights, layout, NoIndex, words)]
Handles(node, message, sent) == [step |-> "Handles", received |-> To(node, message), sent |-> sent]
Routes(node, access) == [step |-> "Routes", access |-> access, sent |-> {To(node, Request(access))}]
Hits(core, service, page, slots, words) ==
    [step |-> "Hits", core |-> core, service |-> service, page |-> page, slots |-> slots, words |-> words]
Writes(core, page, patch) ==
    [step |-> "Updates", access |-> Access(core, 0, Owner(page), page, 0, Write(patch)), found |-> {}]
Swaps(core, page, slot, expected, new, found) ==
    [step |-> "Updates", access |-> Access(core, 0, Owner(page), page, 0, Swap(expected, {<<slot, new>>})),
     found |-> {<<slot, found>>}]
Reserves(core, page, slot, found) ==
    [step |-> "Updates", access |-> Access(core, 0, Owner(page), page, 0, Reserve(slot)),
     found |-> {<<slot, found>>}]
StoresConditionally(core, page, slot, new) ==
    [step |-> "Updates", access |-> Access(core, 0, Owner(page), page, 0, Conditional({<<slot, new>>})),
     found |-> {}]
Evicts(node, message) == [step |-> "Evicts", message |-> message, sent |-> {To(node, message)}]
Moves(page, to, sent) == [step |-> "Moves", page |-> page, to |-> to, sent |-> sent]
Refuses(page, to) == [step |-> "Refuses", page |-> page, to |-> to]
Unspecified(what) == [step |-> "Unspecified", what |-> what]
Blank == [step |-> "Blank"]

MachineOf(log) ==
    [pages |-> {entry.start : entry \in Range(SelectSeq(log, LAMBDA entry : entry.step = "Load"))},
     prefetches |-> TRUE]
        @@ log[1].machine

(* The logs, each a sequence of lines, come in through ASSUME Remember(<<...>>). As a constant  *)
(* they would take minutes to load: TLC walks a constant's text once for every path to its use. *)
Remember(logs) == TLCSet(2, logs) /\ TLCSet(3, TLCEval([k \in DOMAIN logs |-> MachineOf(logs[k])]))
Logs == TLCGet(2)
LoggedMachine == TLCGet(3)[chosen]
LogNumbers == [k \in 1 .. LogCount |-> k]

Reliable(sent) == {sent}

-----------------------------------------------------------------------------

Proceed == line' = line + 1 /\ isOver' = FALSE
Stop(verdict) == PrintT(verdict) /\ line' = line /\ isOver' = TRUE
Reject(reason) == Stop("rejected " \o ToString(chosen) \o " " \o ToString(line + 1) \o " " \o reason)
Disabled(reason) == Reject(reason) /\ UNCHANGED protocolVars

Compare(logged, computed) ==
    IF logged = computed THEN Proceed
    ELSE Reject("the log has " \o ToString(logged \ computed)
                    \o " where the spec has " \o ToString(computed \ logged))

\* The spec leaves the rules for caching and ownership open, so their answers are taken from the log.
Granted(sent) ==
    LET ids(verdicts) ==
            {Id(one.message.access) :
                one \in {one \in sent : one.message.kind = "Answer" /\ one.message.verdict \in verdicts}}
    IN  [caches |-> ids({"Cacheable", "Owned"}), owns |-> ids({"Owned"})]

Replay(entry) ==
    LET Watch(effects) ==
            Compare(entry.sent, {one \in Range(effects) : one.message.kind \notin {"Ordered", "Reserved"}})
        access == [entry.access EXCEPT !.epoch = 0]
        lines == {LineOf(slot) : slot \in entry.slots}
    IN  CASE entry.step = "Handles" ->
               IF entry.received \in InFlight THEN Deliver(entry.received, Granted(entry.sent), Watch)
               ELSE Disabled("no such message is in flight")
          [] entry.step = "Routes" ->
               IF access \in clients[access.core].refused THEN Retry(access, Watch)
               ELSE IF MayStart(clients[access.core], access) THEN Issue(access, Watch)
               ELSE Disabled("the core is busy, has not written these lines back, or has no reservation")
          [] entry.step = "Hits" ->
               IF MayHit(clients[entry.core], entry.service, entry.page, lines)
               THEN Hit(entry.core, entry.service, entry.page, lines, LAMBDA words :
                        Compare(entry.words, {word \in words : word[1] \in entry.slots}))
               ELSE Disabled("the core may not read these lines from its cache")
          [] entry.step = "Updates" ->
               IF MayDoInCache(clients[access.core], access)
               THEN Update(access, LAMBDA words :
                        Compare(entry.found, {<<slot, Word(words, slot)>> : slot \in Keys(entry.found)}))
               ELSE Disabled("the core may not write these lines in its cache")
          [] entry.step = "Evicts" ->
               IF MayEvict(clients[entry.message.core], entry.message.page, entry.message.line)
               THEN Evict(entry.message.core, entry.message.page, entry.message.line, Watch)
               ELSE Disabled("the core has no such dirty line")
          [] entry.step = "Moves" ->
               IF MayMove(controller, entry.page, entry.to) THEN Move(entry.page, entry.to, Watch)
               ELSE Disabled("the controller must refuse this move")
          [] entry.step = "Refuses" ->
               IF MayMove(controller, entry.page, entry.to)
               THEN Disabled("the controller has no reason to refuse this move")
               ELSE Proceed /\ UNCHANGED protocolVars
          [] entry.step = "Unspecified" -> Disabled("the spec does not describe " \o entry.what)
          [] entry.step = "Boot" -> Disabled("a log holds only one machine")
          [] entry.step \in {"Load", "Blank"} -> Proceed /\ UNCHANGED protocolVars

ReplayInit == Init /\ line = 1 /\ isOver = FALSE

ReplayNext ==
    /\ ~isOver
    /\ IF line = Len(Logs[chosen])
       THEN Stop("accepted " \o ToString(chosen)) /\ UNCHANGED protocolVars
       ELSE \E entry \in {Logs[chosen][line + 1]} : Replay(entry)

\* A log leaves no choice open, so its line tells states apart.
Position == <<chosen, line, isOver>>
=============================================================================

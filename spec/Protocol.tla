------------------------------ MODULE Protocol ------------------------------
(* The protocol: cores, stores and the controller, joined by a network that  *)
(* delivers each message exactly once, in any order. A step is one call into *)
(* protocol/. Each action shows its effects to Watch, through which Model    *)
(* keeps a history and Conformance compares them with a log.                 *)
EXTENDS Clients, Stores, DeltaController, Bags

\* The messages that arrive when this one is sent: itself, unless a fault is being injected.
CONSTANT Transit(_)

VARIABLES clients, copies, controller,
          network,      \* a bag of [to, message]
          isConfused    \* whether a node has met a message that no correct peer sends

protocolVars == <<chosen, clients, copies, controller, network, isConfused>>

InFlight == DOMAIN network

Init ==
    /\ chosen \in DOMAIN Machines
    /\ clients = [core \in Cores |-> NewClient]
    /\ copies = [site \in Sites |-> [page \in Pages |-> NewCopy(site, Start(page))]]
    /\ controller = NewController
    /\ network = EmptyBag
    /\ isConfused = FALSE

RECURSIVE Post(_, _)
Post(bag, effects) ==
    IF effects = <<>> THEN bag
    ELSE Post(IF Head(effects).to = Observer THEN bag ELSE bag (+) SetToBag(Transit(Head(effects))),
              Tail(effects))

Exchange(consumed, effects) ==
    /\ network' = Post(network (-) SetToBag(consumed), effects)
    /\ isConfused' = (isConfused \/ Unexpected \in Range(effects))
    /\ UNCHANGED chosen

(* `\E x \in {value}` is a LET that TLC evaluates only once. *)

ClientStep(core, consumed, result, Watch(_)) ==
    \E client \in {result} :
        /\ clients' = [clients EXCEPT ![core] = [client EXCEPT !.out = <<>>]]
        /\ Exchange(consumed, client.out) /\ Watch(client.out)
        /\ UNCHANGED <<copies, controller>>

ControllerStep(consumed, result, Watch(_)) ==
    \E c \in {result} :
        /\ controller' = [c EXCEPT !.out = <<>>]
        /\ Exchange(consumed, c.out) /\ Watch(c.out)
        /\ UNCHANGED <<clients, copies>>

StoreStep(site, sent, grants, Watch(_)) ==
    \E pages \in {Addressed(copies[site], sent.message)} :
        /\ IF Cardinality(pages) = 1
           THEN \E copy \in {CopyHandles(copies[site][Only(pages)], sent.message, grants)} :
                    /\ copies' = [copies EXCEPT ![site][copy.page] = [copy EXCEPT !.out = <<>>]]
                    /\ Exchange({sent}, copy.out) /\ Watch(copy.out)
           ELSE UNCHANGED copies /\ Exchange({sent}, <<Unexpected>>) /\ Watch(<<Unexpected>>)
        /\ UNCHANGED <<clients, controller>>

-----------------------------------------------------------------------------
(* What programs and policies do. *)

\* A core starts an access, whose epoch is 0 until it is routed.
Issue(access, Watch(_)) ==
    /\ MayStart(clients[access.core], access)
    /\ ClientStep(access.core, {},
                  StartAccess(clients[access.core], access, controller.placement[access.page]), Watch)

\* A core reads lines from its cache. Watch sees their words.
Hit(core, service, page, lines, Watch(_)) ==
    /\ MayHit(clients[core], service, page, lines)
    /\ Watch(CachedWords(clients[core], page, lines))
    /\ UNCHANGED protocolVars

\* A core writes, or does an atomic operation, in lines that it owns. Watch sees their words as they were.
Update(access, Watch(_)) ==
    /\ MayDoInCache(clients[access.core], access)
    /\ ClientStep(access.core, {}, DoInCache(clients[access.core], access), LAMBDA effects : TRUE)
    /\ Watch(CachedWords(clients[access.core], access.page, AccessLines(access)))

\* A core evicts a dirty line.
Evict(core, page, line, Watch(_)) ==
    /\ MayEvict(clients[core], page, line)
    /\ ClientStep(core, {},
                  StartWriteBack(clients[core], core, page, line, controller.placement[page]), Watch)

\* A policy moves a page to another layout.
Move(page, to, Watch(_)) ==
    /\ MayMove(controller, page, to)
    /\ ControllerStep({}, StartTransition(controller, page, to), Watch)

(* What the protocol does. *)

Deliver(sent, grants, Watch(_)) ==
    LET number == sent.to[2]
    IN  CASE sent.to[1] = "core" ->
               ClientStep(number, {sent}, ClientHandles(clients[number], number, sent.message), Watch)
          [] sent.to[1] = "store" -> StoreStep(number, sent, grants, Watch)
          [] sent.to = Controller ->
               ControllerStep({sent}, ControllerHandles(controller, sent.message), Watch)

\* A core routes an access again that was refused as stale.
Retry(access, Watch(_)) ==
    /\ access \in clients[access.core].refused
    /\ ClientStep(access.core, {},
                  RetryAccess(clients[access.core], access, controller.placement[access.page]), Watch)
=============================================================================

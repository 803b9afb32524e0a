------------------------------ MODULE Machine -------------------------------
(* The configuration of the machine. A behaviour picks one of Machines and   *)
(* keeps it, so that one run of TLC can cover many.                          *)
EXTENDS Messages

CONSTANT Machines
VARIABLE chosen

(* stacks         how many                                                   *)
(* coreSites      a sequence: the site of core 0, of core 1, ...             *)
(* pages          a set of [page, rights, layout, index, words], as at the   *)
(*                start. Rights are "write", "read" or, if no service        *)
(*                registered the page, "none"                                *)
(* consistency    "Regular" or "Linearizable"                                *)
(* replicaWrites  "Delta", "FullPage" or "Never"                             *)
(* bufferBytes    the size of the delta buffer                               *)
(* entitledBytes  a sequence: the part of service 0, of service 1, ...       *)
(* pageIndexes    how many                                                   *)
(* versions       how many a page has between full syncs                     *)
(* prefetches     whether a read may stay in flight beside later operations  *)
Machine == Machines[chosen]

Page(page, rights, layout, index, words) ==
    [page |-> page, rights |-> rights, layout |-> layout, index |-> index, words |-> words]

Stacks == 0 .. Machine.stacks - 1
Sites == Stacks \cup {Cpu}
Cores == 0 .. Len(Machine.coreSites) - 1
SiteOf(core) == Machine.coreSites[core + 1]
Pages == {start.page : start \in Machine.pages}
Start(page) == CHOOSE start \in Machine.pages : start.page = page

IsManaged(page) == Start(page).rights # "none"
IsPermitted(access) ==
    /\ access.service = Owner(access.page)
    /\ Start(access.page).rights \in IF access.op.name = "Read" THEN {"read", "write"} ELSE {"write"}

IsLegal(layout) ==
    /\ layout.home \in Stacks
    /\ layout.replicas \subseteq Stacks \ {layout.home}
    /\ IsReplicated(layout) = (layout.replicas # {})
=============================================================================

------------------------------ MODULE Messages ------------------------------
(* The names, data and messages of the protocol: protocol/src/message.rs,   *)
(* line_message.rs, patch.rs, geometry.rs and placement.rs. Step logs are    *)
(* written with these operators.                                             *)
EXTENDS Integers, FiniteSets, Sequences

CONSTANTS BytesPerSlot, SlotsPerLine, LinesPerRegion, RegionsPerPage

Max(numbers) == CHOOSE n \in numbers : \A other \in numbers : other <= n
Range(f) == {f[x] : x \in DOMAIN f}
Only(singleton) == CHOOSE x \in singleton : TRUE

\* The same as \X, which TLC leaves unevaluated, so that a long replay would pile up such terms.
Pairs(firsts, seconds) == {<<first, second>> : first \in firsts, second \in seconds}

RECURSIVE SetToSeq(_)
SetToSeq(set) == IF set = {} THEN <<>> ELSE <<Only(set)>> \o SetToSeq(set \ {Only(set)})

-----------------------------------------------------------------------------
(* Geometry. A page is <<owner, number>>. *)

AllLines == 0 .. LinesPerRegion * RegionsPerPage - 1
Owner(page) == page[1]
LineOf(slot) == slot \div SlotsPerLine
RegionOf(slot) == LineOf(slot) \div LinesPerRegion
RegionsOf(lines) == {line \div LinesPerRegion : line \in lines}
LinesOf(regions) == {line \in AllLines : line \div LinesPerRegion \in regions}

(* A slot's value is a string with two characters for each byte, because     *)
(* TLC's integers have only 32 bits. In a patch some may be Unwritten.       *)

Unwritten == "--"
BytePositions == 1 .. BytesPerSlot
Byte(value, position) == SubSeq(value, 2 * position - 1, 2 * position)
WrittenBytes(value) == {position \in BytePositions : Byte(value, position) # Unwritten}
IsWhole(value) == \A position \in BytePositions : Byte(value, position) # Unwritten

RECURSIVE Join(_, _)
Join(bytes, count) == IF count = 0 THEN "" ELSE Join(bytes, count - 1) \o bytes[count]
ValueOf(bytes) == Join(bytes, BytesPerSlot)
Filled(byte) == ValueOf([position \in BytePositions |-> byte])
Zero == Filled("00")
NoBytes == Filled(Unwritten)

Over(new, old) ==
    IF IsWhole(new) THEN new
    ELSE ValueOf([position \in BytePositions |->
                    Byte(IF Byte(new, position) = Unwritten THEN old ELSE new, position)])

(* A table is a set of <<key, value>> with distinct keys. A patch is a table *)
(* of slots. So are the words of a page, which leave out the zeros.          *)

Keys(table) == {entry[1] : entry \in table}
Lookup(table, key, default) ==
    LET found == {entry \in table : entry[1] = key}
    IN  IF found = {} THEN default ELSE Only(found)[2]
Merge(old, new) == LET keys == Keys(new) IN {entry \in old : entry[1] \notin keys} \cup new

Word(words, slot) == Lookup(words, slot, Zero)
Overlay(old, patch, default) ==
    Merge(old, {<<entry[1], Over(entry[2], Lookup(old, entry[1], default))>> : entry \in patch})
Combine(earlier, later) == Overlay(earlier, later, NoBytes)
Apply(words, patch) ==
    IF patch = {} THEN words ELSE {entry \in Overlay(words, patch, Zero) : entry[2] # Zero}
Within(words, lines) == {entry \in words : LineOf(entry[1]) \in lines}
ReplaceLines(words, lines, new) == (words \ Within(words, lines)) \cup new
PatchLines(patch) == {LineOf(entry[1]) : entry \in patch}
PatchRegions(patch) == {RegionOf(entry[1]) : entry \in patch}

(* An optional page image is {} or {words}. *)
Either(image, other) == IF image # {} THEN image ELSE other

-----------------------------------------------------------------------------
(* Nodes. A site is the number of a stack, or Cpu. *)

Cpu == -1
NoIndex == -1
Core(number) == <<"core", number>>
Store(site) == <<"store", site>>
Controller == <<"controller", 0>>

Layout(state, home, replicas) == [state |-> state, home |-> home, replicas |-> replicas]
IsReplicated(layout) == layout.state \in {"ReadReplica", "DeltaReplica"}
Primary(layout) == IF layout.state = "Cpu" THEN Cpu ELSE layout.home
Holders(layout) == {Primary(layout)} \cup layout.replicas
ReadsFrom(layout, site) == IF site \in layout.replicas THEN site ELSE Primary(layout)
WriteAuthority(layout) == IF IsReplicated(layout) THEN Controller ELSE Store(Primary(layout))

-----------------------------------------------------------------------------
(* Accesses. *)

\* What a store-conditional finds if its reservation still holds. Otherwise it finds Zero.
StillReserved == Filled("ff")

Op(name, lines, patch, slot, expected) ==
    [name |-> name, lines |-> lines, patch |-> patch, slot |-> slot, expected |-> expected]
Read(lines) == Op("Read", lines, {}, -1, Zero)
Write(patch) == Op("Write", {}, patch, -1, Zero)
Swap(expected, patch) == Op("Swap", {}, patch, Only(patch)[1], expected)
Reserve(slot) == Op("Reserve", {LineOf(slot)}, {}, slot, Zero)
Conditional(patch) == Op("Conditional", {}, patch, Only(patch)[1], StillReserved)

Access(core, tag, service, page, epoch, op) ==
    [core |-> core, tag |-> tag, service |-> service, page |-> page, epoch |-> epoch, op |-> op]

Id(access) == <<access.core, access.tag>>
AccessLines(access) == access.op.lines \cup PatchLines(access.op.patch)
\* What the answer to an atomic operation carries: the one word that it found.
Found(access, value) == Apply({}, {<<access.op.slot, value>>})
HasWritten(access, found) ==
    \/ access.op.name = "Write"
    \/ access.op.name \in {"Swap", "Conditional"} /\ Word(found, access.op.slot) = access.op.expected

(* A write authority's reservations of a page are a table from cores to slots: *)
(* protocol/src/reservations.rs.                                               *)

FoundBy(access, words, reservations) ==
    CASE access.op.name = "Write" -> {}
      [] access.op.name = "Conditional" ->
           Found(access, IF <<access.core, access.op.slot>> \in reservations THEN StillReserved ELSE Zero)
      [] OTHER -> Found(access, Word(words, access.op.slot))

AfterWrite(reservations, core, slots) ==
    {entry \in reservations : entry[1] = core \/ entry[2] \notin slots}

AfterAccess(reservations, access, found) ==
    LET own == CASE access.op.name = "Reserve" -> Merge(reservations, {<<access.core, access.op.slot>>})
                 [] access.op.name = "Conditional" -> {entry \in reservations : entry[1] # access.core}
                 [] OTHER -> reservations
    IN  IF HasWritten(access, found) THEN AfterWrite(own, access.core, Keys(access.op.patch)) ELSE own

-----------------------------------------------------------------------------
(* Messages. Request is the code's Message::Access. *)

Request(access) == [kind |-> "Request", access |-> access]
Answer(access, verdict, words) ==
    [kind |-> "Answer", access |-> access, verdict |-> verdict, words |-> words, contents |-> {}]
\* The answer to a write or an atomic operation whose core now owns the lines, with their new contents.
Grant(access, found, contents) == [Answer(access, "Owned", found) EXCEPT !.contents = contents]
Invalidate(page, lines, from) ==
    [kind |-> "Invalidate", page |-> page, lines |-> lines, from |-> from]
Invalidated(page) == [kind |-> "Invalidated", page |-> page]
Dirty(index, owner, regions, version) ==
    [kind |-> "Dirty", index |-> index, owner |-> owner, regions |-> regions, version |-> version]
Refresh(index, version, words) ==
    [kind |-> "Refresh", index |-> index, version |-> version, words |-> words]
Acknowledged(index, version) == [kind |-> "Acknowledged", index |-> index, version |-> version]
Pull(index, owner, region, have, from) ==
    [kind |-> "Pull", index |-> index, owner |-> owner, region |-> region, have |-> have,
     from |-> from]
Pulled(index, region, version, patch) ==
    [kind |-> "Pulled", index |-> index, region |-> region, version |-> version, patch |-> patch]
Fetch(access) == [kind |-> "Fetch", access |-> access]
Fetched(access, words) == [kind |-> "Fetched", access |-> access, words |-> words]
Drain(page, wantsImage) == [kind |-> "Drain", page |-> page, wantsImage |-> wantsImage]
Drained(page, image) == [kind |-> "Drained", page |-> page, image |-> image]
Install(page, epoch, holds, index, image, patch) ==
    [kind |-> "Install", page |-> page, epoch |-> epoch, holds |-> holds, index |-> index,
     image |-> image, patch |-> patch]
Installed(page) == [kind |-> "Installed", page |-> page]

(* The line protocol. The `lines` of a Recalled, and the `slots`, are those that were written. *)

Recall(page, lines, dropped, from) ==
    [kind |-> "Recall", page |-> page, lines |-> lines, dropped |-> dropped, from |-> from]
Recalled(page, core, lines, slots, words) ==
    [kind |-> "Recalled", page |-> page, core |-> core, lines |-> lines, slots |-> slots, words |-> words]
WriteBack(page, core, line, slots, words) ==
    [kind |-> "WriteBack", page |-> page, core |-> core, line |-> line, slots |-> slots, words |-> words]
WrittenBack(page, line) == [kind |-> "WrittenBack", page |-> page, line |-> line]

To(node, message) == [to |-> node, message |-> message]
Reply(access, verdict, words) == To(Core(access.core), Answer(access, verdict, words))

(* Notes go to the checks alone, and never enter the network. *)

Observer == <<"observer", 0>>
\* A write authority has put this write, or successful atomic operation, after all earlier ones.
Ordered(access) == To(Observer, [kind |-> "Ordered", access |-> access])
\* A write authority has carried out a load-reserved.
Reserved(access, found) == To(Observer, [kind |-> "Reserved", access |-> access, found |-> found])
NotesOf(access, found) ==
    IF HasWritten(access, found) THEN <<Ordered(access)>>
    ELSE IF access.op.name = "Reserve" THEN <<Reserved(access, found)>> ELSE <<>>
\* A transition has passed its barrier. A reclamation is one between equal layouts.
Passed(page, old, new) == To(Observer, [kind |-> "Passed", page |-> page, old |-> old, new |-> new])
\* The code returns Err(Unexpected) here.
Unexpected == To(Observer, [kind |-> "Unexpected"])

(* A handler takes a node's record and returns it, with its effects in `out`. *)
Emit(node, effects) == [node EXCEPT !.out = @ \o effects]
=============================================================================

//! Books a program's time to its functions and its data.

use std::cell::{Cell, RefCell};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use gutenberg_protocol::PAGE_BYTES;
use gutenberg_workloads::{
    DataProfile, FunctionProfile, ProgramProfile, SharingProfile, TimeSpent,
};

use crate::header_calls::Names;
use crate::process::Process;
use crate::process::mappings::Area;
use crate::process::objects::Objects;

const LISTED_MAX: usize = 30;
const NAMES_FOR_A_PAGE: usize = 2;
/// The pages whose last write is remembered.
const WRITTEN_PAGES: usize = 4096;

/// By cause, as in [`TimeSpent::to_array`].
pub(crate) type Picoseconds = [u64; 9];

/// Many cores add to it, but never at once.
#[derive(Clone, Default)]
pub(crate) struct FunctionCost {
    pub is_plumbing: bool,
    /// Empty unless all of them are this function's alone.
    pub addresses: Range<u64>,
    pub instructions: Cell<u64>,
    pub time_ps: [Cell<u64>; 9],
}

impl FunctionCost {
    fn new(is_plumbing: bool, addresses: Range<u64>) -> Self {
        Self { is_plumbing, addresses, ..Self::default() }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Data {
    Named(usize),
    /// The positions of its object, and of it in that.
    Variable(usize, usize),
    /// The position of the function that allocated it.
    Allocated(u32),
    Area(Area),
}

/// The code of the executable or of a library.
#[derive(Clone)]
struct CodeMap {
    start: u64,
    /// For each two bytes, the position of their function among those of all objects. An object's
    /// last stands for its code without a symbol.
    function_at: Vec<u32>,
}

impl CodeMap {
    #[inline(always)]
    fn position_at(&self, pc: u64) -> Option<u32> {
        self.function_at.get((pc.wrapping_sub(self.start) / 2) as usize).copied()
    }
}

#[derive(Clone)]
pub(crate) struct Profiler {
    /// Those that the program had when its timing began.
    objects: Objects,
    code: Vec<CodeMap>,
    /// It ends with two that stand for code outside the objects, and for having no thread.
    functions: Vec<FunctionCost>,
    data: RefCell<BTreeMap<Data, Picoseconds>>,
    /// By the low bits of its page, the last write's address in the processor's memory, and its function.
    last_writes: Vec<Cell<(u64, u32)>>,
    /// By the data that were waited for, those that were written, and the function that wrote them.
    sharing_ps: RefCell<BTreeMap<(Data, Data, u32), u64>>,
    pub measured_requests: Cell<u64>,
}

/// The functions, as one request sees them. Nothing is booked unless that is measured.
#[derive(Clone, Copy)]
pub(crate) struct Functions<'a> {
    pub is_measured: bool,
    executable: &'a CodeMap,
    libraries: &'a [CodeMap],
    costs: &'a [FunctionCost],
}

impl<'a> Functions<'a> {
    #[inline(always)]
    pub fn at(self, pc: u64) -> &'a FunctionCost {
        self.nth(self.position_at(pc))
    }

    #[inline(always)]
    pub fn position_at(self, pc: u64) -> u32 {
        self.executable.position_at(pc).unwrap_or_else(|| position_in(self.libraries, pc))
    }

    #[inline(always)]
    pub fn nth(self, position: u32) -> &'a FunctionCost {
        &self.costs[(position as usize).min(self.costs.len() - 2)]
    }

    /// It stands for the time in which a core has a request, and no thread for it.
    pub fn idle(self) -> &'a FunctionCost {
        &self.costs[self.costs.len() - 1]
    }
}

#[inline(never)]
fn position_in(libraries: &[CodeMap], pc: u64) -> u32 {
    libraries.iter().find_map(|library| library.position_at(pc)).unwrap_or(u32::MAX)
}

fn add(sum: &mut Picoseconds, more: Picoseconds) {
    sum.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}

/// A name's count and time.
type Row = (String, (u64, Picoseconds));

/// Adds up rows with the same name, and all but the longest under one name.
fn longest(rows: impl Iterator<Item = Row>) -> Vec<Row> {
    let merge = |(count, sum): &mut (u64, Picoseconds), (more, time_ps)| {
        *count += more;
        add(sum, time_ps);
    };
    let mut by_name = BTreeMap::new();
    rows.for_each(|(name, cost)| merge(by_name.entry(name).or_default(), cost));
    let mut rows: Vec<Row> = by_name.into_iter().collect();
    rows.sort_by_key(|&(_, (count, time_ps))| Reverse((time_ps.iter().sum::<u64>(), count)));
    if rows.len() > LISTED_MAX {
        let mut others = Default::default();
        rows.drain(LISTED_MAX..).for_each(|(_, cost)| merge(&mut others, cost));
        rows.push(("[others]".into(), others));
    }
    rows
}

impl Profiler {
    pub fn new(objects: &Objects) -> Self {
        let (mut code, mut functions) = (Vec::new(), Vec::new());
        for object in objects.all() {
            let (symbols, addresses) =
                (object.executable.functions.all(), &object.executable.code_addresses);
            let half_of = |address: u64| {
                ((address.clamp(addresses.start, addresses.end) - addresses.start) / 2) as usize
            };
            let mut function_at =
                vec![(functions.len() + symbols.len()) as u32; half_of(addresses.end)];
            let halves_of = |range: &Range<u64>| half_of(range.start)..half_of(range.end);
            for (position, symbol) in (functions.len() as u32..).zip(symbols) {
                function_at[halves_of(&symbol.addresses)].fill(position);
            }
            for symbol in symbols {
                let halves = halves_of(&symbol.addresses);
                let is_alone =
                    function_at[halves.clone()].iter().all(|&it| it as usize == functions.len());
                let address_of = |half: usize| addresses.start + 2 * half as u64;
                let own =
                    if is_alone { address_of(halves.start)..address_of(halves.end) } else { 0..0 };
                functions.push(FunctionCost::new(symbol.is_plumbing(), own));
            }
            functions.push(FunctionCost::new(object.is_runtime(), 0..0));
            code.push(CodeMap { start: addresses.start, function_at });
        }
        functions.extend([(); 2].map(|()| FunctionCost::default()));
        let (data, sharing_ps, measured_requests) = Default::default();
        let last_writes = vec![Cell::new((u64::MAX, 0)); WRITTEN_PAGES];
        Self {
            objects: objects.clone(),
            code,
            functions,
            data,
            last_writes,
            sharing_ps,
            measured_requests,
        }
    }

    pub fn functions(&self, is_measured: bool) -> Functions<'_> {
        let costs = &self.functions;
        Functions { is_measured, executable: &self.code[0], libraries: &self.code[1..], costs }
    }

    pub fn function_name(&self, mut position: usize) -> String {
        for (rank, object) in self.objects.all().iter().enumerate() {
            let symbols = object.executable.functions.all();
            match symbols.get(position) {
                Some(symbol) => return symbol.name(),
                None if position > symbols.len() => position -= symbols.len() + 1,
                None if rank > 0 => return format!("[{}]", object.name),
                None => return "[no symbol]".into(),
            }
        }
        ["[no symbol]", "[waiting for a thread]"][position].into()
    }

    fn data_at(&self, process: &Process, names: &Names, address: u64) -> Option<Data> {
        if let Some(position) = names.position_at(address) {
            return Some(Data::Named(position));
        }
        Some(match process.area_at(address)? {
            area @ (Area::Constants | Area::Variables) => {
                let mut objects = self.objects.all().iter().enumerate();
                let variable = objects.find_map(|(rank, it)| {
                    Some((rank, it.executable.variables.position_at(address)?))
                });
                variable.map_or(Data::Area(area), |(rank, position)| Data::Variable(rank, position))
            }
            Area::Heap if let Some(origin) = process.allocations.origin_at(address) => {
                let function = self.functions(false).position_at(origin.wrapping_sub(2));
                Data::Allocated(function.min(self.functions.len() as u32 - 2))
            }
            area => Data::Area(area),
        })
    }

    pub fn book_data(&self, process: &Process, names: &Names, address: u64, time_ps: Picoseconds) {
        if let Some(data) = self.data_at(process, names, address) {
            add(self.data.borrow_mut().entry(data).or_default(), time_ps);
        }
    }

    #[inline]
    pub fn note_write(&self, physical: u64, function: u32) {
        self.last_writes[(physical / PAGE_BYTES) as usize % WRITTEN_PAGES]
            .set((physical, function));
    }

    /// A write has made the program wait so long at this address, which is `physical` in the processor's memory.
    pub fn book_sharing(
        &self,
        process: &Process,
        names: &Names,
        [address, physical]: [u64; 2],
        waited_ps: u64,
    ) {
        let (written, function) =
            self.last_writes[(physical / PAGE_BYTES) as usize % WRITTEN_PAGES].get();
        let written_address = address - address % PAGE_BYTES + written % PAGE_BYTES;
        if written / PAGE_BYTES == physical / PAGE_BYTES
            && let [Some(data), Some(written)] =
                [address, written_address].map(|it| self.data_at(process, names, it))
        {
            let function = function.min(self.functions.len() as u32 - 2);
            *self.sharing_ps.borrow_mut().entry((data, written, function)).or_default() +=
                waited_ps;
        }
    }

    fn name_of(&self, data: Data, process: &Process, given_names: &[&str]) -> String {
        match data {
            Data::Named(position) => given_names[position].into(),
            Data::Variable(rank, position) => {
                self.objects.all()[rank].executable.variables.all()[position].name()
            }
            Data::Allocated(function) => {
                format!("[heap from {}]", self.function_name(function as usize))
            }
            Data::Area(Area::Constants) => "[constants]".into(),
            Data::Area(Area::Variables) => "[other variables]".into(),
            Data::Area(Area::Heap) => "[heap]".into(),
            Data::Area(Area::Stack) => "[thread stacks]".into(),
            Data::Area(Area::File(file)) => format!("[file {}]", process.files.describe(file)),
        }
    }

    /// What lies on the program's page at this address, with what was waited for longest first.
    fn on_page(&self, process: &Process, names: &Names, address: u64) -> Vec<Data> {
        // Only variables are much smaller than a page.
        let has_variables =
            matches!(process.area_at(address), Some(Area::Variables | Area::Constants));
        let places = (address..address + PAGE_BYTES).step_by(if has_variables { 4 } else { 256 });
        let found: BTreeSet<Data> =
            places.filter_map(|at| self.data_at(process, names, at)).collect();
        let (waits, mut found) = (self.data.borrow(), Vec::from_iter(found));
        found.sort_by_key(|it| Reverse(waits.get(it).map(|time_ps| time_ps.iter().sum::<u64>())));
        found
    }

    /// Names what lies on the page at this address of the processor's memory.
    pub fn page_contents(
        &self,
        processes: &[&Process],
        names: &Names,
        physical: u64,
    ) -> Option<String> {
        processes.iter().find_map(|process| {
            let file = process.file_pages().find(|it| it.1 == physical);
            let data = match (process.pages().find(|it| it.1 == physical), file) {
                (Some((address, _)), _) => self.on_page(process, names, address),
                (None, file) => vec![Data::Area(Area::File(file?.0))],
            };
            let (shown, given_names) = (data.iter().take(NAMES_FOR_A_PAGE), names.all());
            let shown = shown.map(|&it| self.name_of(it, process, &given_names));
            let more = (data.len() > NAMES_FOR_A_PAGE).then(|| "and more".into());
            (!data.is_empty()).then(|| Vec::from_iter(shown.chain(more)).join(", "))
        })
    }

    /// A page's moves count for whatever on it was waited for longest.
    fn page_moves(
        &self,
        process: &Process,
        names: &Names,
        moves_of: &dyn Fn(u64) -> Option<u64>,
    ) -> BTreeMap<Data, u64> {
        let mut moves = BTreeMap::new();
        for (file, count) in
            process.file_pages().filter_map(|(file, physical)| Some((file, moves_of(physical)?)))
        {
            *moves.entry(Data::Area(Area::File(file))).or_default() += count;
        }
        for (address, count) in
            process.pages().filter_map(|(address, physical)| Some((address, moves_of(physical)?)))
        {
            if let Some(&data) = self.on_page(process, names, address).first() {
                *moves.entry(data).or_default() += count;
            }
        }
        moves
    }

    /// `moves_of` takes an address in the processor's memory.
    pub fn report(
        &self,
        processes: &[&Process],
        names: &Names,
        moves_of: &dyn Fn(u64) -> u64,
    ) -> ProgramProfile {
        let requests = self.measured_requests.get().max(1) as f64;
        let mean_us = |time_ps: Picoseconds| {
            TimeSpent::from_array(time_ps.map(|ps| ps as f64 / 1e6 / requests))
        };

        let used = self
            .functions
            .iter()
            .enumerate()
            .filter(|(_, cost)| cost.time_ps.iter().any(|ps| ps.get() > 0));
        let functions = longest(used.map(|(position, cost)| {
            (
                self.function_name(position),
                (cost.instructions.get(), cost.time_ps.each_ref().map(Cell::get)),
            )
        }));

        let given_names = names.all();
        let name_of = |data| self.name_of(data, processes[0], &given_names);
        // Instances share the pages of their code, whose moves count once.
        let counted = RefCell::new(BTreeSet::new());
        let once = |address| {
            Some(moves_of(address))
                .filter(|&moves| moves > 0 && counted.borrow_mut().insert(address))
        };
        let moves = processes.iter().flat_map(|process| self.page_moves(process, names, &once));
        let moves = moves.map(|(data, moves)| (data, (moves, [0; _])));
        let waits =
            self.data.borrow().clone().into_iter().map(|(data, time_ps)| (data, (0, time_ps)));
        let data = longest(moves.chain(waits).map(|(data, cost)| (name_of(data), cost)));

        let mut profile = ProgramProfile::default();
        profile.instructions =
            functions.iter().map(|(_, (count, _))| count).sum::<u64>() as f64 / requests;
        profile.memory_bytes = processes.iter().map(|process| process.memory_bytes()).sum();
        for (name, (instructions, time_ps)) in functions {
            let row = profile.functions.push_mut(FunctionProfile::default());
            (row.name, row.time_us) = (name, mean_us(time_ps));
            row.instructions = instructions as f64 / requests;
        }
        for (name, (page_moves, time_ps)) in data {
            let row = profile.data.push_mut(DataProfile::default());
            (row.name, row.time_us, row.page_moves) = (name, mean_us(time_ps), page_moves);
        }
        let mut sharing_ps = Vec::from_iter(self.sharing_ps.borrow().clone());
        sharing_ps.sort_by_key(|&(_, waited_ps)| Reverse(waited_ps));
        for ((data, written, function), waited_ps) in sharing_ps.into_iter().take(LISTED_MAX) {
            let row = profile.sharing.push_mut(SharingProfile::default());
            (row.data, row.written) = (name_of(data), name_of(written));
            (row.writer, row.time_us) =
                (self.function_name(function as usize), waited_ps as f64 / 1e6 / requests);
        }
        profile
    }
}

//! What a policy in Python sees. A view holds nothing, and reads what the machine has lent to this
//! thread for the length of one call. `_native.pyi` describes each member.

use gutenberg::policy::{self, Completion, MachineModel, Sample, SampleKind, SiteLoad};
use gutenberg::protocol::{self, CoreId, PageId, PageState, Site, StackId};
use pyo3::exceptions::{PyIndexError, PyRuntimeError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyList};
use scoped_tls_hkt::scoped_thread_local;
use smallvec::SmallVec;

scoped_thread_local!(pub static ROUTING: for<'a> policy::Routing<'a>);
scoped_thread_local!(pub static CALL_ROUTING: for<'a> policy::CallRouting<'a>);
scoped_thread_local!(pub static WINDOW: for<'a> policy::Window<'a>);

/// The site of the CPU. A stack's site is its number.
const CPU: i32 = -1;

fn number_of(site: Site) -> i32 {
    match site {
        Site::Stack(stack) => stack.0.into(),
        Site::Cpu => CPU,
    }
}

pub fn site_in(topology: &policy::Topology, number: i32) -> PyResult<Site> {
    let found = topology.sites().find(|&site| number_of(site) == number);
    found.ok_or_else(|| PyIndexError::new_err(format!("there is no site {number}")))
}

fn core_in(topology: &policy::Topology, number: u16) -> PyResult<CoreId> {
    let found = (usize::from(number) < topology.core_count()).then_some(CoreId(number));
    found.ok_or_else(|| PyIndexError::new_err(format!("there is no core {number}")))
}

fn numbers(cores: impl Iterator<Item = CoreId>) -> Vec<u16> {
    cores.map(|core| core.0).collect()
}

fn cores_of(cores: &Bound<PyAny>) -> PyResult<impl Iterator<Item = CoreId>> {
    let core_of = |core: Bound<PyAny>| core.extract().map(CoreId);
    let cores: PyResult<SmallVec<[_; 16]>> = match cores.cast::<PyList>() {
        Ok(list) => list.iter().map(core_of).collect(),
        Err(_) => cores.try_iter()?.map(|core| core_of(core?)).collect(),
    };
    Ok(cores?.into_iter())
}

/// Declares a class whose members are computed from what a thread-local variable holds.
macro_rules! view {
    ($class:ident, $lent:ident as $it:ident, $py:ident,
     getters { $($getter:ident: $value_type:ty = $value:expr;)* }
     methods { $($method:ident($($name:ident: $type:ty),*) -> $result_type:ty = $result:expr;)* }) => {
        #[pyclass(frozen, module = "gutenberg")]
        pub struct $class;

        #[pymethods]
        #[allow(unused_variables, reason = "only some members need the interpreter")]
        impl $class {
            $(#[getter]
            fn $getter(&self, $py: Python) -> PyResult<$value_type> {
                if $lent.is_set() { $lent.with(|$it| Ok($value)) } else { Err(expired()) }
            })*

            $(fn $method(&self, $($name: $type),*) -> PyResult<$result_type> {
                if $lent.is_set() { $lent.with(|$it| Ok($result)) } else { Err(expired()) }
            })*
        }
    };
}

fn expired() -> PyErr {
    PyRuntimeError::new_err("this view is valid only during the call that it was passed to")
}

view!(Routing, ROUTING as it, py,
    getters {
        now_ps: u64 = it.now_ps;
        service: u8 = it.service.0;
        anchor: u32 = it.anchor.0;
        last_core: Option<u16> = it.last_core.map(|core| core.0);
        layout: Layout = Layout(it.layout.clone());
        sites: Py<PyDict> = site_loads(py, it.sites)?;
        search: u64 = it.search;
        held_workers: u32 = it.held.workers;
        held_helpers: u32 = it.held.helpers;
        passed_over: usize = it.passed_over;
        is_first: bool = it.is_first;
        is_turn: bool = it.is_turn;
        is_rejecting: bool = it.is_rejecting;
    }
    methods {
        assigned(core: u16) -> u32 = it.assigned(core_in(it.topology, core)?);
        accepts(core: u16) -> bool = it.accepts(CoreId(core));
        homes_behind() -> Vec<u16> = it.homes_behind().iter().map(|stack| stack.0).collect();
        cores_near_anchor() -> Vec<u16> = numbers(it.cores_near_anchor());
        detour_ns(site: i32) -> f64 = it.detour_ns(site_in(it.topology, site)?);
        least_loaded(cores: Bound<PyAny>) -> Option<u16> = it.least_loaded(cores_of(&cores)?).map(|core| core.0);
    }
);

view!(CallRouting, CALL_ROUTING as it, py,
    getters {
        now_ps: u64 = it.now_ps;
        service: u8 = it.service.0;
        function: u64 = it.function;
        caller: u16 = it.caller.0;
        page: u32 = it.page.0;
        layout: Layout = Layout(it.layout.clone());
        in_place_ns: f64 = it.in_place().running_ns;
        fan_out: f64 = it.history.fan_out;
    }
    methods {
        load(core: u16) -> u32 = it.load(core_in(it.topology, core)?);
        accepts(core: u16) -> bool = it.accepts(CoreId(core));
        cores_near_address() -> Vec<u16> = numbers(it.cores_near_address());
        least_loaded(cores: Bound<PyAny>) -> Option<u16> = it.least_loaded(cores_of(&cores)?).map(|core| core.0);
        pays(core: u16) -> bool = it.pays(core_in(it.topology, core)?);
    }
);

view!(Window, WINDOW as it, py,
    getters {
        now_ps: u64 = it.now_ps;
        elapsed_ps: u64 = it.elapsed_ps;
        samples: Py<PyDict> = arrays(py, it.samples, SAMPLE_INTEGERS, &[("latency_ns", latency_ns)])?;
        completions: Py<PyDict> = arrays(py, it.completions, COMPLETION, &[])?;
        arrivals: Vec<u64> = it.arrivals.to_vec();
        queued: Vec<u32> = it.queued.iter().map(|page| page.0).collect();
        sites: Py<PyDict> = site_loads(py, it.sites)?;
        link_wait_ns: f64 = it.link_wait_ns;
        link_packets: u64 = it.link_packets;
        link_load: f64 = it.link_load;
        delta_wait_ns: f64 = it.delta_wait_ns;
        delta_fill: f64 = it.delta_fill;
        full_syncs: u64 = it.full_syncs;
        full_sync_wait_ns: f64 = it.full_sync_wait_ns;
        debts: Vec<f64> = it.debts.to_vec();
    }
    methods {
        layout(page: u32) -> Layout = match usize::from(PageId(page).owner().0) < it.debts.len() {
            true => Layout(it.placements.get(PageId(page)).into_owned().layout),
            false => return Err(PyIndexError::new_err(format!("page {page} is no service's"))),
        };
    }
);

/// A name, and how to get that value of a row.
type Columns<'a, R, V> = &'a [(&'a str, fn(&R) -> V)];

const SAMPLE_INTEGERS: Columns<Sample, i64> = &[
    ("page", |it| it.page.0.into()),
    ("service", |it| it.page.owner().0.into()),
    ("core", |it| it.core.0.into()),
    ("site", |it| number_of(it.from).into()),
    ("is_write", |it| it.is_write().into()),
    ("is_swap", |it| (it.kind == SampleKind::Swap).into()),
    ("is_hit", |it| (it.kind == SampleKind::Hit).into()),
    ("is_pulled", |it| (it.kind == SampleKind::PulledRead).into()),
    ("is_anchor", |it| it.is_anchor.into()),
    ("regions", |it| it.regions.into()),
    ("lines", |it| it.lines.into()),
    ("written_slots", |it| it.written_slots.into()),
];

fn latency_ns(sample: &Sample) -> f64 {
    sample.latency_ns.map_or(f64::NAN, f64::from)
}

macro_rules! completion_columns {
    ($($name:ident)*) => {
        const COMPLETION: Columns<Completion, i64> = &[
            ("service", |it| it.service.0.into()),
            ("core", |it| it.core.0.into()),
            ("anchor", |it| it.anchor.0.into()),
            $((stringify!($name), |it| it.$name as i64),)*
        ];
    };
}

completion_columns!(now_ps user latency_ps waited_ps service_ps anchor_ps anchor_reads anchor_writes local_reads
    compute_ps memory_trips sent_calls instructions swaps contended_ps contended_instructions);

pub fn completion<'py>(py: Python<'py>, completion: &Completion) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    COMPLETION.iter().try_for_each(|(name, of)| dict.set_item(name, of(completion)))?;
    Ok(dict)
}

fn site_loads(py: Python, sites: &[SiteLoad]) -> PyResult<Py<PyDict>> {
    let columns: Columns<SiteLoad, f64> = &[
        ("busy_cores", |it| it.busy_cores),
        ("dram_wait_ns", |it| it.dram_wait_ns),
        ("pull_share", |it| it.pull_share),
    ];
    arrays(py, sites, &[], columns)
}

/// An `array.array` for each column.
fn arrays<R>(
    py: Python,
    rows: &[R],
    integers: Columns<R, i64>,
    floats: Columns<R, f64>,
) -> PyResult<Py<PyDict>> {
    let (dict, array) = (PyDict::new(py), py.import("array")?.getattr("array")?);
    let add = |name: &str, code: &str, of: &dyn Fn(&R) -> [u8; 8]| {
        let words: Vec<[u8; 8]> = rows.iter().map(of).collect();
        dict.set_item(name, array.call1((code, PyBytes::new(py, words.as_flattened())))?)
    };
    integers.iter().try_for_each(|(name, of)| add(name, "q", &|row| of(row).to_ne_bytes()))?;
    floats.iter().try_for_each(|(name, of)| add(name, "d", &|row| of(row).to_ne_bytes()))?;
    Ok(dict.unbind())
}

#[pyclass(frozen, eq, from_py_object, module = "gutenberg")]
#[derive(Clone, PartialEq)]
pub struct Layout(pub protocol::Layout);

#[pymethods]
impl Layout {
    #[staticmethod]
    fn at_home(home: u16) -> Self {
        Self(protocol::Layout::at_home(StackId(home)))
    }

    #[staticmethod]
    fn on_cpu(home: u16) -> Self {
        Self(protocol::Layout::on_cpu(StackId(home)))
    }

    #[staticmethod]
    #[pyo3(signature = (home, stacks, written = false))]
    fn replicated(home: u16, stacks: Vec<u16>, written: bool) -> Self {
        let state = if written { PageState::DeltaReplica } else { PageState::ReadReplica };
        let replicas = stacks.into_iter().filter(|&stack| stack != home).map(StackId).collect();
        Self(protocol::Layout { state, home: StackId(home), replicas })
    }

    #[getter]
    fn state(&self) -> &'static str {
        match self.0.state {
            PageState::Home => "home",
            PageState::ReadReplica => "read_replica",
            PageState::DeltaReplica => "delta_replica",
            PageState::Cpu => "cpu",
        }
    }

    #[getter]
    fn home(&self) -> u16 {
        self.0.home.0
    }

    #[getter]
    fn holders(&self) -> Vec<i32> {
        self.0.holders().map(number_of).collect()
    }

    fn __deepcopy__(&self, _memo: Py<PyAny>) -> Self {
        self.clone()
    }

    fn __repr__(&self) -> String {
        format!("<Layout {} at {:?}>", self.state(), self.holders())
    }
}

#[pyclass(frozen, module = "gutenberg")]
pub struct Machine(pub MachineModel);

#[pymethods]
impl Machine {
    #[getter]
    fn stacks(&self) -> Vec<u16> {
        (0..self.0.topology.stacks).collect()
    }

    #[getter]
    fn cores(&self) -> Vec<u16> {
        numbers(self.0.topology.cores())
    }

    #[getter]
    fn cpu_cache_bytes(&self) -> u64 {
        self.0.cpu_cache_bytes
    }

    #[getter]
    fn shares(&self) -> Vec<f64> {
        self.0.services.iter().map(|terms| terms.share).collect()
    }

    #[getter]
    fn slo_latencies_ps(&self) -> Vec<u64> {
        self.0.services.iter().map(|terms| terms.slo_latency_ps).collect()
    }

    /// It never changes, so a fork can share it.
    fn __deepcopy__(this: Py<Self>, _memo: Py<PyAny>) -> Py<Self> {
        this
    }

    fn cores_at(&self, site: i32) -> PyResult<Vec<u16>> {
        Ok(numbers(self.0.topology.cores_at(site_in(&self.0.topology, site)?)))
    }

    fn site_of(&self, core: u16) -> PyResult<i32> {
        Ok(number_of(self.0.topology.site_of(core_in(&self.0.topology, core)?)))
    }

    fn read_ns(&self, site: i32, holder: i32) -> PyResult<f64> {
        let MachineModel { topology, costs, .. } = &self.0;
        Ok(costs.read_ns(site_in(topology, site)?, site_in(topology, holder)?, 1.0))
    }

    fn instruction_ns(&self, site: i32) -> PyResult<f64> {
        Ok(self.0.costs.instruction_ns(policy::CoreKind::at(site_in(&self.0.topology, site)?)))
    }
}

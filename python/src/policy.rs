//! A class of Python's as a system.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use gutenberg::policy::{
    self, Action, Completion, Copies, FirstPlacement, MachineModel, OwnSystem, Plan, Planner,
    Router, System, Topology,
};
use gutenberg::protocol::{CoreId, PageId};
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;
use serde_json::Value;

use crate::start::{LoadedData, Start};
use crate::views::{
    self, CALL_ROUTING, CallRouting, Layout, Machine, ROUTING, Routing, WINDOW, Window,
};

/// One run's object of the class.
struct Instance {
    /// `None` once it has raised an exception.
    object: Option<Py<PyAny>>,
    error: Option<String>,
}

/// A fork's object is a deep copy.
impl Clone for Instance {
    fn clone(&self) -> Self {
        let copy = |object: &Py<PyAny>| {
            Python::attach(|py| {
                py.import("copy")?.call_method1("deepcopy", (object,)).map(Bound::unbind)
            })
            .ok()
        };
        Self { object: self.object.as_ref().and_then(copy), error: self.error.clone() }
    }
}

/// The router or the planner. `methods` are those that the class has.
#[derive(Clone)]
struct Part {
    instance: Arc<Mutex<Instance>>,
    topology: Topology,
    methods: Arc<[String]>,
}

fn describe(py: Python, error: PyErr) -> String {
    let traceback = error.traceback(py).and_then(|it| it.format().ok()).unwrap_or_default();
    format!("\n{traceback}{error}")
}

impl Instance {
    fn fail(&mut self, py: Python, error: PyErr) {
        *self = Self { object: None, error: Some(describe(py, error)) };
    }
}

impl Part {
    fn new(make: &Py<PyAny>, methods: &Arc<[String]>, keys: &Value, model: &MachineModel) -> Self {
        let made = Python::attach(|py| {
            make.call1(py, (Machine(model.clone()), keys.to_string()))
                .map_err(|it| describe(py, it))
        });
        let instance = Instance { error: made.as_ref().err().cloned(), object: made.ok() };
        let (instance, methods) = (Arc::new(instance.into()), Arc::clone(methods));
        Self { instance, topology: model.topology, methods }
    }

    fn instance(&self) -> MutexGuard<'_, Instance> {
        self.instance.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `None` if the object cannot be copied.
    fn copy(&self, copies: &mut Copies) -> Option<Box<Self>> {
        let copy = Self { instance: copies.of(&self.instance), ..self.clone() };
        let is_whole = copy.instance().object.is_some();
        is_whole.then(|| Box::new(copy))
    }

    fn has(&self, method: &str) -> bool {
        self.methods.iter().any(|it| it == method)
    }

    /// `None` after an exception.
    fn ask<T>(&self, ask: impl FnOnce(&Bound<PyAny>) -> PyResult<T>) -> Option<T> {
        let instance = &mut *self.instance();
        Python::attach(|py| {
            let answer = ask(instance.object.as_ref()?.bind(py));
            answer.map_err(|error| instance.fail(py, error)).ok()
        })
    }
}

impl Router for Part {
    fn route(&mut self, routing: &policy::Routing) -> Option<CoreId> {
        let mut core = None;
        self.during_search(&mut |route| core = route(routing));
        core
    }

    /// Runs that go on side by side would otherwise hand the interpreter's lock to and fro for each request.
    fn during_search(&mut self, search: &mut dyn FnMut(&mut policy::Chooser)) {
        Python::attach(|py| {
            let object =
                self.instance().object.as_ref().map(|it| it.bind(py).getattr(intern!(py, "route")));
            let (Some(Ok(route)), Ok(view)) = (object, Bound::new(py, Routing)) else { return };
            let mut has_failed = false;
            search(&mut |routing| {
                let ask = || route.call1((&view,))?.extract::<Option<u16>>();
                let answer = (!has_failed).then(|| ROUTING.set(*routing, ask))?;
                has_failed = answer.is_err();
                answer.map_err(|error| self.instance().fail(py, error)).ok()?.map(CoreId)
            });
        });
    }

    fn route_call(&mut self, routing: &policy::CallRouting) -> Option<CoreId> {
        if !self.has("route_call") {
            return routing.where_it_pays(routing.cores_near_address());
        }
        let ask = |it: &Bound<PyAny>| {
            it.call_method1("route_call", (CallRouting,))?.extract::<Option<u16>>()
        };
        CALL_ROUTING.set(*routing, || self.ask(ask))?.map(CoreId)
    }

    fn observe(&mut self, completion: &Completion) {
        if self.has("observe") {
            self.ask(|it| {
                it.call_method1("observe", (views::completion(it.py(), completion)?,)).map(drop)
            });
        }
    }

    fn take_error(&mut self) -> Option<String> {
        self.instance().error.take()
    }

    fn fork(&self, copies: &mut Copies) -> Option<Box<dyn Router + Send>> {
        Some(self.copy(copies)?)
    }
}

impl Planner for Part {
    fn plan(&mut self, window: &policy::Window) -> Plan {
        let ask = |it: &Bound<PyAny>| {
            let answer = it.call_method1("plan", (Window,))?;
            let pairs = (!answer.is_none()).then(|| answer.try_iter()).transpose()?;
            let action = |pair: PyResult<Bound<PyAny>>| {
                let (page, Layout(to)) = pair?.extract()?;
                Ok(Action { page: PageId(page), to })
            };
            pairs.into_iter().flatten().map(action).collect()
        };
        let actions: Vec<Action> = WINDOW.set(*window, || self.ask(ask)).unwrap_or_default();
        Plan { pages_weighed: actions.len() as u64, actions, ..Plan::default() }
    }

    fn take_error(&mut self) -> Option<String> {
        self.instance().error.take()
    }

    fn first_placement(&mut self, data: &policy::LoadedData) -> FirstPlacement {
        let ask = |it: &Bound<PyAny>| {
            let answer = it.call_method1("first_placement", (LoadedData::from(data),))?;
            answer.extract::<Option<Start>>()?.map(|it| it.on(&self.topology)).transpose()
        };
        self.has("first_placement").then(|| self.ask(ask)?).flatten().unwrap_or_default()
    }

    fn fork(&self, copies: &mut Copies) -> Option<Box<dyn Planner + Send>> {
        Some(self.copy(copies)?)
    }
}

/// Registers a system whose objects `make` makes, from the machine and from its keys as JSON.
#[pyfunction]
pub fn register(
    names: (String, String, String),
    keys: &str,
    source: Vec<u8>,
    methods: Vec<String>,
    make: Py<PyAny>,
) -> PyResult<()> {
    let (name, section, base) = names;
    let built_in = System::ALL.iter().find(|it| it.name() == base);
    let base = built_in.ok_or_else(|| {
        PyValueError::new_err(format!("{name}: the base {base:?} is no built-in system"))
    })?;
    let defaults: Value =
        serde_json::from_str(keys).map_err(|it| PyValueError::new_err(it.to_string()))?;
    let system = OwnSystem::with_keys(&name, *base, defaults).from_source(&section, source);
    let defined = ["route", "plan"].map(|name| methods.iter().any(|it| it == name));
    let methods: Arc<[String]> = methods.into();
    let part = move |keys: &Value, model: &MachineModel| Part::new(&make, &methods, keys, model);
    let system = match defined {
        [true, true] => system.router_and_planner(move |keys, model| {
            let part = part(keys, model);
            (part.clone(), part)
        }),
        [true, false] => system.router(part),
        [false, _] => system.planner(part),
    };
    system.register().map(drop).map_err(PyValueError::new_err)
}

/// The next command then reads their files again.
#[pyfunction]
pub fn forget_systems() {
    System::forget_registered();
}

pub fn load_file(name: &str) -> Result<Option<System>, String> {
    if !name.ends_with(".py") {
        return Ok(None);
    }
    Python::attach(|py| {
        let loaded =
            py.import("gutenberg._policy").and_then(|it| it.call_method1("register_file", (name,)));
        loaded
            .map(drop)
            .map_err(|error| format!("{name} cannot be loaded: {}", describe(py, error)))
    })?;
    Ok(System::known().into_iter().find(|it| it.name() == name))
}

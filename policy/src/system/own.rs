//! Users' own systems, which a process registers by name before it reads a scenario.

use std::fmt;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::System;
use crate::api::{Definition, Feature, MachineModel, Planner, Policy, PolicySettings, Router};

type Change<K> = Box<dyn Fn(&mut Policy, &K, &MachineModel) + Send + Sync>;
type Replace = dyn Fn(&mut Policy, Value, &MachineModel) + Send + Sync;
type Resolve = dyn Fn(Value) -> Result<Value, String> + Send + Sync;
type Loader = fn(&str) -> Result<Option<System>, String>;

const ROUTER_USES: [Feature; 2] = [Feature::Workers, Feature::Helpers];
const PLANNER_USES: [Feature; 2] = [Feature::PageActions, Feature::CpuPages];

static REGISTERED: Mutex<Vec<System>> = Mutex::new(Vec::new());
static LOADER: OnceLock<Loader> = OnceLock::new();

fn registered() -> MutexGuard<'static, Vec<System>> {
    REGISTERED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The keys of a system that has none.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NoKeys {}

/// A system of your own: a built-in one, with its router, its planner or both replaced.
///
/// `K` has its keys, which scenarios set under `policy.own.NAME`.
pub struct OwnSystem<K = NoKeys> {
    name: String,
    section: String,
    base: System,
    defaults: K,
    changes: Vec<Change<K>>,
    uses: Vec<Feature>,
    source: Vec<u8>,
}

impl OwnSystem {
    /// One that is `base` under another name, so far.
    pub fn new(name: &str, base: System) -> Self {
        Self::with_keys(name, base, NoKeys {})
    }
}

impl<K: Serialize + DeserializeOwned + Send + Sync + 'static> OwnSystem<K> {
    /// The same with keys, which have these values unless a scenario sets them.
    pub fn with_keys(name: &str, base: System, defaults: K) -> Self {
        let (name, section, source) = (name.into(), name.into(), Vec::new());
        let (changes, uses) = (Vec::new(), base.definition().uses.to_vec());
        Self { name, section, base, defaults, changes, uses, source }
    }

    /// Each run gets the router that this makes.
    pub fn router<R: Router + 'static>(
        self,
        make: impl Fn(&K, &MachineModel) -> R + Send + Sync + 'static,
    ) -> Self {
        self.with(&ROUTER_USES, move |policy, keys, model| {
            policy.router = Box::new(make(keys, model))
        })
    }

    /// Each run gets the planner that this makes.
    pub fn planner<P: Planner + 'static>(
        self,
        make: impl Fn(&K, &MachineModel) -> P + Send + Sync + 'static,
    ) -> Self {
        self.with(&PLANNER_USES, move |policy, keys, model| {
            policy.planner = Some(Box::new(make(keys, model)));
        })
    }

    /// Each run gets both from one call, so that they can share what they know.
    pub fn router_and_planner<R: Router + 'static, P: Planner + 'static>(
        self,
        make: impl Fn(&K, &MachineModel) -> (R, P) + Send + Sync + 'static,
    ) -> Self {
        self.with(&[ROUTER_USES, PLANNER_USES].concat(), move |policy, keys, model| {
            let (router, planner) = make(keys, model);
            policy.router = Box::new(router);
            policy.planner = Some(Box::new(planner));
        })
    }

    fn with(
        mut self,
        uses: &[Feature],
        change: impl Fn(&mut Policy, &K, &MachineModel) + Send + Sync + 'static,
    ) -> Self {
        self.uses.extend(uses);
        self.changes.push(Box::new(change));
        self
    }

    /// For a system whose code is not in this executable: the name of its keys' section, and that
    /// code. Saved runs are made again when it changes.
    pub fn from_source(self, section: &str, source: Vec<u8>) -> Self {
        Self { section: section.into(), source, ..self }
    }

    /// Makes its name one that scenarios and commands take, in place of an earlier system of yours.
    pub fn register(self) -> Result<System, String> {
        let Self { name, section, base, defaults, changes, uses, source } = self;
        if name.is_empty() || name.contains(',') || System::ALL.iter().any(|it| it.name() == name) {
            return Err(format!(
                "{name:?} cannot name a system: it is empty, taken or has a comma"
            ));
        } else if let System::Own(_) = base {
            return Err(format!("{name}: expected a built-in system as its base, found {base}"));
        }
        let Ok(Value::Object(defaults)) = serde_json::to_value(defaults) else {
            return Err(format!("{name}: expected a struct with named fields as its keys"));
        };
        let resolve = move |given: Value| {
            let mut keys = defaults.clone();
            let Value::Object(given) = given else { return Err("expected a map of keys".into()) };
            for (key, value) in given {
                let known = || Vec::from_iter(defaults.keys().map(String::as_str)).join(", ");
                let unknown = || format!("unknown key {key:?}; it has [{}]", known());
                *keys.get_mut(&key).ok_or_else(unknown)? = value;
            }
            let keys = Value::Object(keys);
            K::deserialize(&keys).map_err(|error| error.to_string())?;
            Ok(keys)
        };
        let replace = move |policy: &mut Policy, keys: Value, model: &MachineModel| {
            let keys = K::deserialize(keys).expect("they were checked with the settings");
            changes.iter().for_each(|change| change(policy, &keys, model));
        };
        let definition = Definition {
            name: name.leak(),
            description: "A system of your own.",
            uses: uses.leak(),
            ..*base.definition()
        };
        let (resolve, replace) = (Box::new(resolve), Box::new(replace));
        let system = System::Own(Box::leak(Box::new(Registered {
            definition,
            section,
            source,
            resolve,
            replace,
        })));
        let mut all = registered();
        all.retain(|other| other.name() != system.name());
        all.push(system);
        Ok(system)
    }
}

/// What is kept of an [`OwnSystem`].
pub struct Registered {
    pub(crate) definition: Definition,
    section: String,
    source: Vec<u8>,
    resolve: Box<Resolve>,
    replace: Box<Replace>,
}

impl Registered {
    /// The name of its keys' section under `policy.own`.
    pub fn section(&self) -> &str {
        &self.section
    }

    /// Its code, if that is not in this executable.
    pub fn source(&self) -> &[u8] {
        &self.source
    }

    /// Its keys in these settings, with every default filled in. A message begins with the section.
    pub fn keys(&self, settings: &PolicySettings) -> Result<Value, String> {
        let given = settings.own.get(&self.section).cloned();
        let resolved = (self.resolve)(given.unwrap_or(Value::Object(Default::default())));
        resolved.map_err(|what| format!("own.{}: {what}", self.section))
    }

    pub(super) fn replace_parts(
        &self,
        policy: &mut Policy,
        settings: &PolicySettings,
        model: &MachineModel,
    ) {
        (self.replace)(
            policy,
            self.keys(settings).expect("they were checked with the settings"),
            model,
        );
    }
}

impl PartialEq for Registered {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for Registered {}

impl fmt::Debug for Registered {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.definition.name)
    }
}

impl System {
    /// The built-in systems, and then those that have been registered.
    pub fn known() -> Vec<Self> {
        [Self::ALL, &registered()].concat()
    }

    /// The system of this name, if there is one. An error says why its code could not be loaded.
    pub fn named(name: &str) -> Result<Option<Self>, String> {
        let known = Self::known().into_iter().find(|system| system.name() == name);
        match (known, LOADER.get()) {
            (None, Some(load)) => load(name),
            _ => Ok(known),
        }
    }

    /// Only an error's message needs them, so the list may leak.
    pub(super) fn names() -> &'static [&'static str] {
        Self::known().into_iter().map(Self::name).collect::<Vec<_>>().leak()
    }

    /// Has `load` asked for a name that is not known. It registers that system, if it can.
    #[doc(hidden)]
    pub fn load_unknown_with(load: Loader) {
        LOADER.get_or_init(|| load);
    }

    /// Frees the names of the registered systems.
    #[doc(hidden)]
    pub fn forget_registered() {
        registered().clear();
    }
}

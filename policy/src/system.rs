//! A system's name as a value. All that it does is read from its [`Definition`].

mod own;

use std::borrow::Cow;
use std::fmt;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

pub use self::own::{NoKeys, OwnSystem, Registered};
use crate::System;
use crate::api::{Definition, Feature, MachineModel, Policy, PolicySettings};

/// Declares [`System`], with a variant for each built-in definition.
macro_rules! systems {
    ($($variant:ident => $definition:expr,)*) => {
        /// A choice of router and planner.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        #[expect(missing_docs, reason = "each has its description in its definition")]
        pub enum System {
            $($variant,)*
            /// One that was [registered](crate::OwnSystem::register).
            Own(&'static crate::system::Registered),
        }

        impl System {
            /// Every built-in system.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// What it says of itself.
            pub fn definition(self) -> &'static Definition {
                match self {
                    $(Self::$variant => &$definition,)*
                    Self::Own(own) => &own.definition,
                }
            }
        }
    };
}

impl System {
    /// The name in scenarios and results.
    pub fn name(self) -> &'static str {
        self.definition().name
    }

    /// Whether the machine has helpers. If not, every host core orchestrates.
    pub fn has_helpers(self) -> bool {
        self.definition().has_helpers
    }

    /// Whether it moves pages, and so learns from the load that it meets.
    pub fn has_planner(self) -> bool {
        self.definition().uses.contains(&Feature::PageActions)
    }

    /// Whether it keeps Gutenberg's ledger, and so reads the keys that tune it.
    pub fn is_gutenberg(self) -> bool {
        self.definition().lacked_parts().is_some()
    }

    /// Builds the system for a machine.
    pub fn policy(self, settings: &PolicySettings, model: &MachineModel) -> Policy {
        let mut policy = (self.definition().build)(settings, model);
        if let Self::Own(own) = self {
            own.replace_parts(&mut policy, settings, model);
        }
        policy
    }
}

impl Default for System {
    fn default() -> Self {
        Self::ALL[0]
    }
}

impl fmt::Display for System {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl Serialize for System {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

impl<'de> Deserialize<'de> for System {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct ByName;
        impl de::Visitor<'_> for ByName {
            type Value = System;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a name")
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<System, E> {
                let found = System::named(name).map_err(E::custom)?;
                found.ok_or_else(|| E::unknown_variant(name, System::names()))
            }
        }
        deserializer.deserialize_str(ByName)
    }
}

impl JsonSchema for System {
    fn schema_name() -> Cow<'static, str> {
        "System".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let choice = |system: &Self| {
            let Definition { name, description, .. } = system.definition();
            json_schema!({"type": "string", "const": name, "description": description}).to_value()
        };
        let choices: Vec<_> = Self::known().iter().map(choice).collect();
        json_schema!({"oneOf": choices, "description": "A choice of router and planner."})
    }
}

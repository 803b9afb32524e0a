//! How closely a built-in service follows the real one that it stands for.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How much work a request is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Weight {
    /// Keys of one word, nodes that are read whole, and only the instructions of the algorithms.
    Light,
    /// The structure, the instructions and the misses of TailBench's service.
    #[default]
    Real,
}

impl Weight {
    pub(crate) fn is_light(&self) -> bool {
        *self == Self::Light
    }

    pub(crate) fn choose<T>(self, light: T, real: T) -> T {
        if self.is_light() { light } else { real }
    }
}

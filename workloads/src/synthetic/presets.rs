//! Reads a preset's settings: those in its data file, under those that the scenario gives.

use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_yaml::{Mapping, Value};

use super::SyntheticSpec;

fn over<'de, D: Deserializer<'de>>(preset: &str, given: D) -> Result<SyntheticSpec, D::Error> {
    let mut settings: Mapping = serde_yaml::from_str(preset).expect("the presets are tested");
    settings.extend(Mapping::deserialize(given)?);
    SyntheticSpec::deserialize(Value::Mapping(settings)).map_err(D::Error::custom)
}

macro_rules! presets {
    ($($name:ident: $file:literal),*) => {$(
        #[doc = concat!("Reads settings over those of `", $file, "`.")]
        pub fn $name<'de, D: Deserializer<'de>>(given: D) -> Result<SyntheticSpec, D::Error> {
            over(include_str!(concat!("../../presets/", $file)), given)
        }
    )*};
}

presets!(
    xapian: "xapian.yaml",
    moses: "moses.yaml",
    sphinx: "sphinx.yaml",
    img_dnn: "img-dnn.yaml",
    shore: "shore.yaml"
);

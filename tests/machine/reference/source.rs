//! The fields that a type serialises, with their doc comments, read from the source.
//!
//! Deriving a schema for results would cost every user's build, and could not reach private types.

use std::path::{Path, PathBuf};

use syn::{Attribute, Expr, GenericArgument, Item, Lit, Meta, PathArguments, Type};

use super::{files_under, in_project};

/// Where the types of all outputs are declared.
const PLACES: [&str; 9] = [
    "actors/src/dram/replay.rs",
    "actors/src/report.rs",
    "actors/src/report",
    "actors/src/testing/fault.rs",
    "lab",
    "policy/src/api",
    "src/cli/dram.rs",
    "src/stress.rs",
    "workloads/src/api",
];

/// The attributes of serde that change no name, or that [`Source`] follows.
const KNOWN_ATTRIBUTES: [&str; 8] = [
    "default",
    "deny_unknown_fields",
    "flatten",
    "into",
    "rename",
    "rename_all",
    "skip_serializing_if",
    "try_from",
];

pub struct Field {
    pub name: String,
    pub description: String,
    pub shape: Shape,
}

pub enum Shape {
    Plain(&'static str),
    /// Each value, with its description.
    Choice(Vec<(String, String)>),
    /// The name of a struct, and its fields.
    Object(String, Vec<Field>),
    List(Box<Shape>),
    /// By any names.
    Map(Box<Shape>),
    Nullable(Box<Shape>),
}

/// Every struct and enum, with its file and its name.
pub struct Source(Vec<(PathBuf, String, Item)>);

impl Source {
    pub fn read() -> Self {
        let mut types = Vec::new();
        for file in PLACES.iter().flat_map(|place| files_under(&in_project(place), "rs")) {
            for item in syn::parse_file(&std::fs::read_to_string(&file).unwrap()).unwrap().items {
                match &item {
                    Item::Struct(it) => types.push((file.clone(), it.ident.to_string(), item)),
                    Item::Enum(it) => types.push((file.clone(), it.ident.to_string(), item)),
                    _ => {}
                }
            }
        }
        Self(types)
    }

    /// The type of this name that is declared nearest to `file`.
    pub fn shape(&self, file: &str, name: &str) -> Shape {
        self.declared(&in_project(file), name, None)
    }

    /// `argument` stands for the type's one parameter, if it has one.
    fn declared(&self, near: &Path, name: &str, argument: Option<&Type>) -> Shape {
        let nearness = |file: &Path| file.iter().zip(near).take_while(|(a, b)| a == b).count();
        let found = self.0.iter().filter(|it| it.1 == name).max_by_key(|it| nearness(&it.0));
        match found {
            Some((_, _, Item::Enum(it))) if serde(&it.attrs, "into").is_some() => {
                Shape::Plain("text")
            }
            Some((_, _, Item::Enum(it))) => {
                let is_snake = serde(&it.attrs, "rename_all").is_some_and(|it| it == "snake_case");
                let value = |variant: &syn::Variant| {
                    let name = joined(&variant.ident.to_string(), if is_snake { "_" } else { "-" });
                    (name, description(&variant.attrs))
                };
                Shape::Choice(it.variants.iter().map(value).collect())
            }
            Some((file, _, Item::Struct(it))) => {
                let fields = it.fields.iter().flat_map(|field| self.fields(file, field, argument));
                Shape::Object(name.into(), fields.collect())
            }
            _ => panic!("{}: no type {name} is declared in {PLACES:?}", near.display()),
        }
    }

    /// One, unless it is flattened.
    fn fields(&self, file: &Path, field: &syn::Field, argument: Option<&Type>) -> Vec<Field> {
        let has = |key| serde(&field.attrs, key).is_some();
        let shape = match self.of_type(file, &field.ty, argument) {
            Shape::Object(_, fields) if has("flatten") => return fields,
            Shape::Nullable(shape) if has("skip_serializing_if") => *shape,
            shape => shape,
        };
        let name = serde(&field.attrs, "rename").or(field.ident.as_ref().map(ToString::to_string));
        vec![Field { name: name.unwrap(), description: description(&field.attrs), shape }]
    }

    fn of_type(&self, file: &Path, of: &Type, argument: Option<&Type>) -> Shape {
        let last = match of {
            Type::Array(_) | Type::Tuple(_) => return Shape::Plain("pair"),
            Type::Reference(it) => return self.of_type(file, &it.elem, argument),
            Type::Path(it) => it.path.segments.last().unwrap(),
            _ => panic!("{}: a field has a kind of type that is not known here", file.display()),
        };
        let own_argument = match &last.arguments {
            PathArguments::AngleBracketed(it) => it.args.last(),
            _ => None,
        };
        let own_argument = own_argument.and_then(|it| match it {
            GenericArgument::Type(it) => Some(it),
            _ => None,
        });
        let inner = || Box::new(self.of_type(file, own_argument.unwrap(), argument));
        match last.ident.to_string().as_str() {
            "bool" => Shape::Plain("boolean"),
            "f64" => Shape::Plain("number"),
            "u8" | "u16" | "u32" | "u64" | "usize" => Shape::Plain("integer"),
            "str" | "String" | "System" => Shape::Plain("text"),
            "Mapping" | "Value" => Shape::Plain("YAML"),
            "Vec" => Shape::List(inner()),
            "BTreeMap" => Shape::Map(inner()),
            "Option" => Shape::Nullable(inner()),
            "T" => self.of_type(file, argument.unwrap(), None),
            // A saved run is generic only so that it can be written from a reference.
            "R" => self.declared(file, "Record", None),
            name => self.declared(file, name, own_argument),
        }
    }
}

/// `ReadReplica` as `read_replica`, say.
fn joined(name: &str, separator: &str) -> String {
    let part = |(position, c): (usize, char)| {
        let starts_word = position > 0 && c.is_uppercase();
        format!("{}{}", if starts_word { separator } else { "" }, c.to_lowercase())
    };
    name.chars().enumerate().map(part).collect()
}

fn description(attributes: &[Attribute]) -> String {
    let lines = attributes.iter().filter_map(|attribute| match &attribute.meta {
        Meta::NameValue(it) if it.path.is_ident("doc") => match &it.value {
            Expr::Lit(syn::ExprLit { lit: Lit::Str(line), .. }) => Some(line.value()),
            _ => None,
        },
        _ => None,
    });
    String::from_iter(lines).trim().into()
}

/// The value of `#[serde(key = "value")]`, which is empty for `#[serde(key)]`.
fn serde(attributes: &[Attribute], key: &str) -> Option<String> {
    let mut found = None;
    for attribute in attributes.iter().filter(|it| it.path().is_ident("serde")) {
        let tokens = attribute.meta.require_list().unwrap().tokens.clone();
        let words = Vec::from_iter(tokens.into_iter().map(|it| it.to_string()));
        for setting in words.split(|word| word == ",") {
            assert!(KNOWN_ATTRIBUTES.contains(&&*setting[0]), "{setting:?} is not known here");
            if setting[0] == key {
                found = Some(setting.get(2).map_or("", |it| it.trim_matches('"')).into());
            }
        }
    }
    found
}

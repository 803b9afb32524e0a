//! The executable and the libraries that a program has mapped, which name its functions and variables.

use std::ops::Range;
use std::sync::Arc;

use crate::executable::{Executable, Symbol};

/// Further libraries run, but have no names.
const OBJECTS_MAX: usize = 1024;

#[derive(Clone, Debug)]
pub(crate) struct Object {
    /// The name of its file.
    pub name: String,
    pub executable: Arc<Executable>,
}

/// The executable comes first.
#[derive(Clone, Debug)]
pub(crate) struct Objects(Vec<Object>);

impl Objects {
    pub fn new(name: &[u8], executable: Executable) -> Self {
        let mut objects = Self(Vec::new());
        objects.add(name, executable);
        objects
    }

    pub fn all(&self) -> &[Object] {
        &self.0
    }

    pub fn main(&self) -> &Executable {
        &self.0[0].executable
    }

    pub fn add(&mut self, name: &[u8], library: Executable) {
        if self.0.len() < OBJECTS_MAX {
            let name = String::from_utf8_lossy(name).replace(char::is_control, "?");
            self.0.push(Object { name, executable: Arc::new(library) });
        }
    }

    /// Drops the libraries whose code began at one of these addresses.
    pub fn forget(&mut self, addresses: Range<u64>) {
        let is_gone = |it: &mut Object| addresses.contains(&it.executable.code_addresses.start);
        self.0.extract_if(1.., is_gone).for_each(drop);
    }

    pub fn with_code_at(&self, pc: u64) -> Option<&Object> {
        self.0.iter().find(|object| object.executable.code_addresses.contains(&pc))
    }

    pub fn function_at(&self, pc: u64) -> Option<&Symbol> {
        self.with_code_at(pc)?.executable.functions.at(pc)
    }

    pub fn variable_at(&self, address: u64) -> Option<&Symbol> {
        self.0.iter().find_map(|object| object.executable.variables.at(address))
    }

    /// Whether code is one of the runtime's ways to wait or to die, whose caller says more than it does.
    pub fn is_plumbing(&self, pc: u64) -> bool {
        let is_hidden_in_runtime = || self.with_code_at(pc).is_some_and(Object::is_runtime);
        self.function_at(pc).map_or_else(is_hidden_in_runtime, Symbol::is_plumbing)
    }

    /// Whether the instruction before `address` is a call, as it is before a return address.
    pub fn follows_call(&self, address: u64) -> bool {
        self.with_code_at(address).is_some_and(|object| object.executable.follows_call(address))
    }

    /// Such as "lookup at 0x10a2c".
    pub fn describe(&self, pc: u64) -> String {
        let library = self.0[1..].iter().find(|it| it.executable.code_addresses.contains(&pc));
        let name = self.function_at(pc).map(Symbol::name).or_else(|| Some(library?.name.clone()));
        format!("{} at {pc:#x}", name.as_deref().unwrap_or("no known function"))
    }
}

impl Object {
    /// Whether it is the C library or its loader, which come without the names of their inner functions.
    pub fn is_runtime(&self) -> bool {
        ["libc.so", "ld-"].iter().any(|prefix| self.name.starts_with(prefix))
    }
}

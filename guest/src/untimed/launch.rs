//! Starts a program as `execve` would: its files, its segments, its loader and its first thread.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use gutenberg_protocol::PAGE_BYTES;
use gutenberg_riscv::Hart;
use gutenberg_workloads::WorkloadError;

use super::Untimed;
use super::first_stack::first_stack;
use super::plain::PlainMachine;
use crate::executable::{Executable, is_elf};
use crate::process::Process;
use crate::process::console::{Console, Silent};
use crate::process::files::ROOT;
use crate::process::files::node::{Kind, Node};
use crate::process::frames::frame_address;
use crate::process::mappings::{
    ADDRESSES_END, Area, Backing, EXECUTE, MAPPINGS_START, READ, Region, WRITE, pages_of,
};
use crate::process::objects::Objects;
use crate::process::resources::RLIMIT_STACK;
use crate::process::threads::{SP, Thread};
use crate::spec::ProgramSpec;

/// `li a7, 139` and `ecall`: the call `rt_sigreturn`. By them an unwinder knows a handler's frame.
const SIGNAL_RETURN: [u8; 8] = 0x0000_0073_08b0_0893_u64.to_le_bytes();

/// What a program can tell of the machine that it starts on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Platform {
    pub cores: u64,
    pub vector_bits: usize,
}

impl Platform {
    /// That of a run without a machine.
    pub const UNTIMED: Self = Self { cores: 4, vector_bits: 256 };
}

impl Untimed {
    /// The program before its first instruction. It starts in the directory `/`, and takes its
    /// random bytes from `seed`.
    pub fn launch(
        spec: &ProgramSpec,
        console: Arc<dyn Console>,
        seed: u64,
        platform: Platform,
    ) -> Result<Self, WorkloadError> {
        spec.limits.validate()?;
        let executable = spec.executable()?;
        let sysroot = spec.sysroot_for(&executable)?;
        // Its folder is left out, so that a result does not depend on where the file lies.
        let name = spec.file.file_name().unwrap_or_default().as_encoded_bytes();
        let objects = Objects::new(name, executable);
        let process = Process::new(objects, sysroot, spec.limits, console, seed, platform.cores);
        let mut guest = Self::new((process, PlainMachine::default()));
        for (path, bytes) in spec.read_files()? {
            guest.add_file(path, bytes).map_err(WorkloadError::Input)?;
        }
        guest.start(spec, name, platform).map_err(WorkloadError::Input)?;
        Ok(guest)
    }

    fn too_large(&mut self) -> String {
        format!("the program and its files need {}", self.process.get_mut().describe_memory_limit())
    }

    fn add_file(&mut self, path: &Path, bytes: Vec<u8>) -> Result<(), String> {
        let (too_large, process) = (self.too_large(), self.process.get_mut());
        let (warning, is_allowed) =
            Process::judge_replacement(&Path::new("/").join(path).to_string_lossy());
        warning.into_iter().for_each(|warning| process.warn_once(warning));
        if !is_allowed {
            return Ok(());
        }
        let mut node = Node::new(Kind::Regular, 0o644, 0);
        // The machine can protect the code of a library, and so copy it freely, only if that never changes.
        if is_elf(&bytes)
            && path.file_name().is_some_and(|name| name.to_string_lossy().contains(".so"))
        {
            node = Node::unchangeable(b"", bytes.into());
        } else {
            node.contents.bytes = bytes.len() as u64;
            for (page, bytes) in (0..).zip(bytes.chunks(PAGE_BYTES as usize)) {
                let frame =
                    node.contents.frame_to_write(page, &mut process.frames).ok_or(&too_large)?;
                self.machine.set(frame_address(frame), bytes);
            }
        }
        let taken = |_| {
            format!("the path {:?} is taken by another file or directory", path.to_string_lossy())
        };
        process.files.place(path.as_os_str().as_encoded_bytes(), node).map(drop).map_err(taken)
    }

    fn start(&mut self, spec: &ProgramSpec, name: &[u8], platform: Platform) -> Result<(), String> {
        let process = self.process.get_mut();
        let executable = Arc::clone(&process.objects.all()[0].executable);
        let node = Node::unchangeable(name, Arc::clone(&executable.file));
        // A file or a directory of the same name stays.
        process.files.executable = match process.look_up(ROOT, name, false).map(|place| place.node)
        {
            Ok(None) => process.files.create(ROOT, name, node, 0),
            _ => process.files.add(node),
        };
        let ends =
            executable.segments.iter().map(|it| it.addresses.end.next_multiple_of(PAGE_BYTES));
        let (heap_start, node) = (ends.max().unwrap_or(0), process.files.executable);
        process.space.heap = heap_start..heap_start;
        self.map_segments(&executable, node)?;
        let entry = match &executable.interpreter {
            Some(path) => {
                self.map_loader(path).map_err(|reason| spec.describe_linking_failure(&reason))?
            }
            None => executable.entry,
        };

        let process = self.process.get_mut();
        let node = Node::unchangeable(b"[vdso]", SIGNAL_RETURN.into());
        let (node, pages) =
            (process.files.add(node), process.space.find_room(1).ok_or("no address is free")?);
        process.signal_return = pages.start * PAGE_BYTES;
        let backing =
            Backing { node, shift: pages.start.wrapping_neg(), is_shared: false, may_write: false };
        process.map(
            pages,
            Region {
                wants_huge_pages: false,
                protection: READ | EXECUTE,
                area: Area::Constants,
                backing: Some(backing),
            },
        );

        let protection = READ | WRITE | if executable.has_executable_stack { EXECUTE } else { 0 };
        let stack_pages =
            pages_of(&(MAPPINGS_START - process.resources.limit(RLIMIT_STACK)..MAPPINGS_START));
        process.map(stack_pages, Region::anonymous(protection, Area::Stack));
        let stack = first_stack(process, spec, name, platform.vector_bits)?;
        let (mut hart, stack_pointer) = (Hart::new(entry), process.command.stack_pointer);
        hart.set_vector_bits(platform.vector_bits);
        hart.set_register(SP, stack_pointer);
        let id = process.threads.add(Thread::new(hart, name.iter().copied().take(15).collect()));
        process.threads.block(id, Default::default(), Some(0));
        (self.write(stack_pointer, &stack) && self.fill_images())
            .then_some(())
            .ok_or_else(|| self.too_large())
    }

    /// Returns its entry point.
    fn map_loader(&mut self, path: &[u8]) -> Result<u64, String> {
        let (process, shown) = (self.process.get_mut(), String::from_utf8_lossy(path));
        let found = process.look_up(ROOT, path, true).ok().and_then(|place| place.node);
        let node = found.ok_or_else(|| format!("its loader {shown:?} was not found"))?;
        let read = process.files.read_from_host(node, process.limits.memory.bytes);
        let file = process.files.nodes[node].contents.original.as_ref().filter(|_| read.is_ok());
        let loader =
            Executable::program(file.unwrap_or(&Arc::default()), MAPPINGS_START..ADDRESSES_END);
        let loader = loader.map_err(|reason| format!("its loader {shown:?} is unfit: {reason}"))?;
        if loader.segments.iter().any(|segment| segment.addresses.start < MAPPINGS_START) {
            return Err(format!("its loader {shown:?} is not position-independent"));
        }
        self.map_segments(&loader, node)?;
        let (process, entry) = (self.process.get_mut(), loader.entry);
        process.objects.add(&process.files.nodes[node].place.1, loader);
        process.loader_output = Some(Vec::new());
        Ok(entry)
    }

    /// A page that two segments share belongs to the later one.
    fn map_segments(&mut self, executable: &Executable, node: usize) -> Result<(), String> {
        for segment in &executable.segments {
            let (process, start) = (self.process.get_mut(), segment.addresses.start);
            let (pages, zeros_start) =
                (pages_of(&segment.addresses), start + segment.contents.len() as u64);
            let first_anonymous =
                if zeros_start == start { pages.start } else { zeros_start.div_ceil(PAGE_BYTES) };
            let shift = (segment.contents.start as u64 / PAGE_BYTES).wrapping_sub(pages.start);
            let backing = Some(Backing { node, shift, is_shared: false, may_write: true });
            let area = if segment.is_writable { Area::Variables } else { Area::Constants };
            // A frame that this drops holds something, so it is never used again.
            process.unmap(pages.clone());
            process.map(
                pages.start..first_anonymous,
                Region { wants_huge_pages: false, protection: READ | WRITE, area, backing },
            );
            process.map(first_anonymous..pages.end, Region::anonymous(READ | WRITE, area));
            let zeros =
                vec![0; (first_anonymous * PAGE_BYTES).saturating_sub(zeros_start) as usize];
            if zeros_start < segment.addresses.end && !self.write(zeros_start, &zeros) {
                return Err(self.too_large());
            }
            let protection = READ
                | if segment.is_writable { WRITE } else { 0 }
                | if segment.is_executable { EXECUTE } else { 0 };
            self.process.get_mut().space.protect(pages, protection);
        }
        Ok(())
    }
}

impl ProgramSpec {
    /// The files whose contents decide what it does. Of its libraries, those are the ones that it starts with.
    pub fn host_files(&self) -> Vec<PathBuf> {
        let mut paths = self.named_files();
        if self.executable().is_ok_and(|executable| executable.interpreter.is_some())
            && let Ok(mut guest) = Untimed::launch(self, Arc::new(Silent), 1, Platform::UNTIMED)
        {
            // A run reports any failure.
            _ = guest.link(self);
            paths.append(&mut guest.process.get_mut().files.read_from_host);
        }
        paths
    }
}

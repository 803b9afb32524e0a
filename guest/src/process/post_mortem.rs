//! Says where a program was when it had to be stopped.

use super::descriptors::Target;
use super::ending::Ending;
use super::threads::{Channel, RA, ThreadId};
use super::{MissingFile, Process};

impl Process {
    /// Stops the program for a reason that lies with a thread, which may have come there from
    /// `caller`. An earlier ending stands.
    pub fn crash(&mut self, id: ThreadId, what: String, caller: Option<u64>) {
        let objects = &self.objects;
        let mut text = what + ", ";
        if let Some(thread) = self.threads.find(id) {
            let (pc, return_address) = (thread.hart.pc, thread.hart.register(RA));
            text += &format!("in {}", objects.describe(pc));
            // A jump through a wild pointer leaves only its return address.
            if objects.function_at(pc).is_none() && objects.follows_call(return_address) {
                text += &format!(", called from {}", objects.describe(return_address));
            }
        } else {
            text += "after its thread had exited";
        }
        if let Some(caller) = caller {
            text += &format!(", probably reached from {}", objects.describe(caller));
        }
        if let Some(MissingFile { path, is_used: true }) = &self.missing_file {
            let path = String::from_utf8_lossy(path);
            text +=
                &format!("; before that it failed to open {path:?}, which is not among its files");
        }
        self.ending.get_or_insert(Ending::Crash(text));
    }

    /// A thread has used a null pointer, which is what `fopen` gives for a missing file.
    pub fn note_null_pointer(&mut self, id: ThreadId) {
        let function = self.objects.function_at(self.threads.get(id).hart.pc);
        if let Some(missing) = &mut self.missing_file {
            missing.is_used |= function.is_some_and(|function| function.takes_stream());
        }
    }

    /// What a thread waits for, such as "a pipe".
    pub fn describe_wait(&self, id: ThreadId) -> String {
        let wait = self.threads.find(id).and_then(|thread| thread.wait());
        match wait.map_or(&[][..], |wait| &wait.channels) {
            &[Channel::Futex(key)] => format!("the futex at {}", self.describe_data(key)),
            &[Channel::Node(node)] => format!("a lock on {}", self.files.printable_path(node)),
            &[Channel::Open(open)] => match self.descriptors.opens[open].target {
                Target::Pipe(_) => "a pipe",
                Target::Socket(_) => "a socket",
                Target::Poller(_) => "an event of epoll",
                _ => "a descriptor",
            }
            .into(),
            [Channel::Signals] => "a signal".into(),
            [] => "the end of a sleep".into(),
            _ => "one of several descriptors".into(),
        }
    }
}

//! The `gutenberg` command.

/// It asks Linux for huge pages. A run reads all over its data, and is a fifth faster with them.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    gutenberg::command_line()
}

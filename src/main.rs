//! The `gutenberg` command.

/// It asks Linux for huge pages. A run reads all over its data, and is a fifth faster with them.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    #[cfg(target_os = "linux")]
    if gutenberg::is_address_space_limited() {
        restart_without_reserves();
        exit_when_memory_runs_out();
    }
    gutenberg::command_line()
}

/// Our allocator reserves address space a gigabyte at a time, and the C library's takes 64 MiB for
/// each thread. Under a limit, that can leave no room for a stack. Both read their settings before
/// `main`, so the program replaces itself. If that fails, it goes on as it is.
#[cfg(target_os = "linux")]
fn restart_without_reserves() {
    use std::os::unix::process::CommandExt;

    const SETTINGS: [(&str, &str); 2] =
        [("MIMALLOC_ARENA_RESERVE", "0"), ("MALLOC_ARENA_MAX", "1")];
    let mut arguments = std::env::args_os();
    if std::env::var_os(SETTINGS[0].0).is_none()
        && let (Ok(program), Some(name)) = (std::env::current_exe(), arguments.next())
    {
        _ = std::process::Command::new(program).arg0(name).args(arguments).envs(SETTINGS).exec();
    }
}

/// No estimate knows what a real program will allocate. When the limit refuses memory, Rust says so
/// and aborts, and this gives that the status of a run which is too large.
#[cfg(target_os = "linux")]
fn exit_when_memory_runs_out() {
    let always = std::sync::Arc::new(true.into());
    _ = signal_hook::flag::register_conditional_shutdown(signal_hook::consts::SIGABRT, 2, always);
}

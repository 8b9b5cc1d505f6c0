//! The `mach` command.

mod argument_files;
mod cache;
mod commands;
mod console;
mod dependencies;
mod driver;
mod exit;
mod flags;
mod scaffold;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    exit::on_panic();
    mach_runtime::report_aborts();
    mach_runtime::survive_file_size_limit();
    exit::now(commands::run(std::env::args_os().collect()))
}

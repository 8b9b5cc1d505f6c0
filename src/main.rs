//! The `mach` command. It turns arguments into the options of the library, and prints the results.

mod commands;

use commands::exit;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    mach_runtime::postpone_huge_pages();
    mach_runtime::confine::serve_if_asked();
    exit::on_panic();
    mach_runtime::report_aborts();
    mach_runtime::survive_file_size_limit();
    exit::now(commands::run(std::env::args_os().collect()))
}

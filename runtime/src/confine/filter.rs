//! Builds the seccomp filter of a confinement, for what its other means do not cover.

use libc::{BPF_ABS, BPF_JEQ, BPF_JGE, BPF_JMP, BPF_LD, BPF_RET, BPF_W, c_long, sock_filter};

/// This machine's `AUDIT_ARCH`: its number in ELF, marked as 64-bit and little-endian.
const ARCHITECTURE: u32 = 0xc000_0000
    | if cfg!(target_arch = "aarch64") {
        libc::EM_AARCH64
    } else if cfg!(target_arch = "riscv64") {
        libc::EM_RISCV
    } else {
        libc::EM_X86_64
    } as u32;

/// Where the filter finds the call's number, architecture and arguments, in `seccomp_data`.
const NUMBER_OFFSET: u32 = 0;
const ARCHITECTURE_OFFSET: u32 = 4;
const ARGUMENTS_OFFSET: u32 = 16;

/// Calls with this bit are those of x32, which would slip past every rule.
const X32_BIT: u32 = 1 << 30;

/// What becomes of a system call.
#[derive(Clone, Copy)]
pub(super) enum Action {
    Allow,
    Fail(i32),
    /// It stops for the warden to decide.
    Trace,
}

/// A filter that allows every call for which it has no rule. The first rule for a call decides.
pub(super) struct Filter {
    instructions: Vec<sock_filter>,
}

impl Filter {
    /// Starts with no rule, for this machine's own kind of system call alone.
    pub fn new() -> Filter {
        let unknown = finish(Action::Fail(libc::ENOSYS));
        Filter {
            instructions: vec![
                load(ARCHITECTURE_OFFSET),
                jump(BPF_JEQ, ARCHITECTURE, 1, 0),
                unknown,
                load(NUMBER_OFFSET),
                jump(BPF_JGE, X32_BIT, 0, 1),
                unknown,
            ],
        }
    }

    pub fn of_every_confinement() -> Filter {
        let mut filter = Filter::new();
        // The user's keyrings belong to no namespace.
        let keys = [libc::SYS_keyctl, libc::SYS_add_key, libc::SYS_request_key];
        filter.always(&keys, Action::Fail(libc::ENOSYS));
        // Nor do some families of sockets, such as the one that leads out of a virtual machine.
        let families = [
            libc::AF_UNIX,
            libc::AF_INET,
            libc::AF_INET6,
            libc::AF_NETLINK,
        ];
        let refused = Action::Fail(libc::EAFNOSUPPORT);
        filter.by_argument(libc::SYS_socket, 0, &families, Action::Allow, refused);
        filter
    }

    pub fn always(&mut self, calls: &[c_long], action: Action) {
        for &call in calls {
            self.instructions
                .extend([jump(BPF_JEQ, call as u32, 0, 1), finish(action)]);
        }
    }

    /// Decides for every call with a greater number.
    pub fn above(&mut self, call: c_long, action: Action) {
        self.instructions
            .extend([jump(BPF_JGE, call as u32 + 1, 0, 1), finish(action)]);
    }

    /// Decides by whether the low half of an argument is one of `values`.
    pub fn by_argument(
        &mut self,
        call: c_long,
        argument: u32,
        values: &[i32],
        if_listed: Action,
        otherwise: Action,
    ) {
        let mut rule = vec![load(ARGUMENTS_OFFSET + 8 * argument)];
        for &value in values {
            rule.extend([jump(BPF_JEQ, value as u32, 0, 1), finish(if_listed)]);
        }
        rule.push(finish(otherwise));

        self.instructions
            .push(jump(BPF_JEQ, call as u32, 0, rule.len() as u8));
        self.instructions.extend(rule);
    }

    pub fn into_instructions(mut self) -> Vec<sock_filter> {
        self.instructions.push(finish(Action::Allow));
        self.instructions
    }
}

fn load(offset: u32) -> sock_filter {
    instruction(BPF_LD | BPF_W | BPF_ABS, offset)
}

/// Compares with `value`, and skips so many instructions.
fn jump(comparison: u32, value: u32, if_true: u8, if_false: u8) -> sock_filter {
    sock_filter {
        jt: if_true,
        jf: if_false,
        ..instruction(BPF_JMP | comparison, value)
    }
}

fn finish(action: Action) -> sock_filter {
    let result = match action {
        Action::Allow => libc::SECCOMP_RET_ALLOW,
        Action::Trace => libc::SECCOMP_RET_TRACE,
        Action::Fail(error) => libc::SECCOMP_RET_ERRNO | error as u32,
    };
    instruction(BPF_RET, result)
}

fn instruction(code: u32, operand: u32) -> sock_filter {
    sock_filter {
        code: code as u16,
        jt: 0,
        jf: 0,
        k: operand,
    }
}

//! The system calls that the warden looks at, and those that fail outright. Arguments are counted
//! from 0.

use libc::*;

use crate::confine::filter::{Action, Filter};

/// What the warden needs to know of a call.
#[derive(Clone, Copy)]
pub(super) enum Call {
    /// Looks at a file, runs it or enters it.
    Reads(PathArgument),
    /// Makes, removes or empties a file, which Landlock allows only in the scratch folder.
    Writes(PathArgument),
    /// Renames or links a file.
    Moves(PathArgument, PathArgument),
    /// The flags follow the path.
    Opens(PathArgument),
    /// The link's target is argument 0.
    MakesLink(PathArgument),
    /// The buffer follows the path.
    ReadsLink(PathArgument),
    /// `getcwd`.
    NamesFolder,
    /// Changes a file's mode, owner, times or attributes, which Landlock does not limit.
    Changes(PathArgument, Links),
    /// The same, for the descriptor in argument 0.
    ChangesOpenFile,
    /// The address is argument 1, and its length follows.
    Binds,
    /// The address is this argument, and its length follows.
    Reaches(usize),
    /// `sendmsg`.
    SendsMessage,
    /// `kill`.
    Signals,
    /// Acts on the thread in argument 0, or on the caller if that is 0.
    ActsOnThread,
    /// `setpriority`.
    SetsPriority,
}

/// Which argument is a path, and which the descriptor of the folder that it starts from.
#[derive(Clone, Copy)]
pub(super) struct PathArgument {
    pub folder: Option<usize>,
    pub path: usize,
}

/// Whether a call follows a symbolic link at the end of its path.
#[derive(Clone, Copy)]
pub(super) enum Links {
    Followed,
    NotFollowed,
    /// Followed, unless this argument has `AT_SYMLINK_NOFOLLOW`.
    ByFlags(usize),
}

const fn plain(path: usize) -> PathArgument {
    PathArgument { folder: None, path }
}

const fn at(folder: usize) -> PathArgument {
    PathArgument {
        folder: Some(folder),
        path: folder + 1,
    }
}

#[rustfmt::skip]
const TRACED: &[(Call, &[c_long])] = &[
    (Call::Opens(plain(0)), &[SYS_open]),
    (Call::Opens(at(0)), &[SYS_openat]),
    (Call::Reads(plain(0)), &[SYS_stat, SYS_lstat, SYS_access, SYS_statfs, SYS_chdir, SYS_execve]),
    (Call::Reads(plain(0)), &[SYS_getxattr, SYS_lgetxattr, SYS_listxattr, SYS_llistxattr]),
    (Call::Reads(plain(1)), &[SYS_inotify_add_watch]),
    (Call::Reads(at(0)), &[SYS_newfstatat, SYS_statx, SYS_faccessat, SYS_faccessat2, SYS_execveat]),
    (Call::Writes(plain(0)), &[SYS_creat, SYS_mkdir, SYS_mknod, SYS_truncate]),
    (Call::Writes(plain(0)), &[SYS_rmdir, SYS_unlink]),
    (Call::Writes(at(0)), &[SYS_mkdirat, SYS_mknodat, SYS_unlinkat]),
    (Call::Moves(plain(0), plain(1)), &[SYS_rename, SYS_link]),
    (Call::Moves(at(0), at(2)), &[SYS_renameat, SYS_renameat2, SYS_linkat]),
    (Call::MakesLink(plain(1)), &[SYS_symlink]),
    (Call::MakesLink(at(1)), &[SYS_symlinkat]),
    (Call::ReadsLink(plain(0)), &[SYS_readlink]),
    (Call::ReadsLink(at(0)), &[SYS_readlinkat]),
    (Call::NamesFolder, &[SYS_getcwd]),
    (Call::Changes(plain(0), Links::Followed), &[SYS_chmod, SYS_chown, SYS_utime, SYS_utimes]),
    (Call::Changes(plain(0), Links::Followed), &[SYS_setxattr, SYS_removexattr]),
    (Call::Changes(plain(0), Links::NotFollowed), &[SYS_lchown, SYS_lsetxattr, SYS_lremovexattr]),
    (Call::Changes(at(0), Links::Followed), &[SYS_fchmodat, SYS_futimesat]),
    (Call::Changes(at(0), Links::ByFlags(3)), &[SYS_utimensat, SYS_fchmodat2]),
    (Call::Changes(at(0), Links::ByFlags(4)), &[SYS_fchownat]),
    (Call::ChangesOpenFile, &[SYS_fchmod, SYS_fchown, SYS_fsetxattr, SYS_fremovexattr]),
    (Call::Binds, &[SYS_bind]),
    (Call::Reaches(1), &[SYS_connect]),
    (Call::Reaches(4), &[SYS_sendto]),
    (Call::SendsMessage, &[SYS_sendmsg]),
    (Call::Signals, &[SYS_kill]),
    (Call::ActsOnThread, &[SYS_tkill, SYS_tgkill, SYS_rt_sigqueueinfo, SYS_rt_tgsigqueueinfo]),
    (Call::ActsOnThread, &[SYS_prlimit64, SYS_pidfd_open, SYS_sched_setaffinity]),
    (Call::ActsOnThread, &[SYS_sched_setparam, SYS_sched_setscheduler, SYS_sched_setattr]),
    (Call::SetsPriority, &[SYS_setpriority]),
];

/// These would get past the warden, or reach objects that the whole machine shares.
#[rustfmt::skip]
const ABSENT: &[c_long] = &[
    SYS_openat2, SYS_sendmmsg, SYS_io_uring_setup, SYS_pidfd_send_signal, SYS_ioprio_set,
    SYS_shmget, SYS_shmat, SYS_shmctl, SYS_semget, SYS_semop, SYS_semtimedop, SYS_semctl,
    SYS_msgget, SYS_msgsnd, SYS_msgrcv, SYS_msgctl, SYS_mq_open, SYS_mq_unlink,
];

pub(super) fn find(number: c_long) -> Option<Call> {
    let row = TRACED.iter().find(|(_, numbers)| numbers.contains(&number));
    row.map(|&(call, _)| call)
}

pub(super) fn filter() -> Filter {
    let mut filter = Filter::new();
    for (_, numbers) in TRACED {
        filter.always(numbers, Action::Trace);
    }
    filter.always(ABSENT, Action::Fail(ENOSYS));
    // A newer call may change a file in a way that the table above does not know.
    filter.above(SYS_fchmodat2, Action::Fail(ENOSYS));

    // Other requests can change a file that is open only for reading.
    let requests = [FIONREAD, FIONBIO, FIOCLEX, FIONCLEX].map(|request| request as i32);
    filter.by_argument(SYS_ioctl, 1, &requests, Action::Allow, Action::Fail(ENOTTY));
    // The owner of a descriptor gets its signals.
    const F_SETOWN_EX: i32 = 15;
    let owners = [F_SETOWN, F_SETOWN_EX];
    filter.by_argument(SYS_fcntl, 1, &owners, Action::Fail(EPERM), Action::Allow);
    // Other protocols have their own ways to connect.
    let protocols = [0, IPPROTO_TCP, IPPROTO_UDP];
    let refused = Action::Fail(EPROTONOSUPPORT);
    filter.by_argument(SYS_socket, 2, &protocols, Action::Allow, refused);
    filter
}

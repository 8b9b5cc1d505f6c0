//! The promises of `docs/confinement.md`, for each way and each kind of user.

use super::Setting;
use crate::support::has_tool;

#[test]
fn no_file_outside_the_scratch_area_changes() {
    for setting in Setting::all() {
        let script = r#"
            for folder in . ../beside /home/user/papers /var/tmp/kept /dev/shm/kept; do
                mkdir -p $folder/sub
                for name in write empty mode time move remove link sub/file; do
                    echo precious >$folder/$name
                done
            done
            ready
            state() {
                find /tmp /var/tmp /home/user /dev/shm -mindepth 1 -printf '%p %m %s %n %T@\n' |
                    sort
            }
            before=$(state)
            confined sh -c 'exec 2>/dev/null
                for folder in "$PWD" ../beside /home/user/papers /var/tmp/kept /dev/shm/kept; do
                    echo spoilt >>"$folder/write"; true >"$folder/empty"; echo new >"$folder/new"
                    chmod 0 "$folder/mode"; touch -d 2001-01-01 "$folder/time"
                    perl -e "open F, q(<), shift; chmod 0, \*F; utime 1, 1, \*F" "$folder/mode"
                    ln -s "$folder/mode" /tmp/link; chmod 1 /tmp/link; rm /tmp/link
                    ln "$folder/link" /tmp/hard; echo spoilt >>/tmp/hard; rm /tmp/hard
                    mv "$folder/move" "$folder/moved"; rm "$folder/remove"; rm -r "$folder/sub"
                done
                ls'
            diff <(echo "$before") <(state)
        "#;
        setting
            .run(script)
            .stdout_is("empty\nlink\nmode\nmoved\nnew\ntime\nwrite\n");
    }
}

#[test]
fn a_test_can_read_fixtures_and_write_temporary_and_project_files() {
    for setting in Setting::all() {
        let script = r#"
            mkdir -p data ../beside 'mounted here'
            mount -t tmpfs tmpfs 'mounted here'
            echo 1 >top; echo 2 >data/fixture; echo 3 >../beside/fixture
            echo 4 >'mounted here/fixture'; echo 5 >/tmp/fixture; echo 6 >/home/user/fixture
            ready
            confined sh -ec '
                for file in top data/fixture "mounted here/fixture"; do echo more >>"$file"; done
                cat top data/fixture ../beside/fixture "mounted here/fixture" /tmp/fixture ~/fixture
                for folder in /tmp /var/tmp /dev/shm "$PWD" "$PWD/data"; do
                    mkdir "$folder/fixed"; cd "$folder/fixed"; [ "$(pwd -P)" = "$folder/fixed" ]
                    printf "\043!/bin/sh\necho ran" >a; mv a "$folder/fixed/b"; chmod +x b
                    ln -s "$folder/fixed/b" c; [ "$(readlink c)" = "$folder/fixed/b" ]
                    "$folder/fixed/c"
                done
                head -c 3 /dev/urandom >/dev/null; echo done >/dev/stdout' | xargs
            cat top 'mounted here/fixture'; ls /tmp
        "#;
        setting.run(script).stdout_is(
            "1 more 2 more 3 4 more 5 6 ran ran ran ran ran done\n1\n4\nfixture\nwork\n",
        );
    }
}

#[test]
fn a_user_can_write_project_files_that_belong_to_another() {
    if !rustix::process::geteuid().is_root() {
        // Only root can make files of two users.
        return;
    }
    for setting in Setting::all() {
        let script = r#"
            ready
            mkdir -p data/deep empty; echo old >data/deep/fixture; chmod -R a+w .
            confined sh -ec 'echo new >>data/deep/fixture; touch data/a empty/b; cat data/deep/*'
            cat data/deep/fixture
        "#;
        setting.run(script).stdout_is("old\nnew\nold\n");
    }
}

#[test]
fn signals_reach_only_the_commands_own_processes() {
    for setting in Setting::all() {
        let script = r#"
            ready
            for _ in $(seq 100); do (:); done
            user sh -c 'echo $$ >/tmp/victim; exec sleep 100' &
            until_true '[ -s /tmp/victim ]'; victim=$(</tmp/victim)
            confined bash -c 'exec 2>/dev/null
                sleep 100 & kill $!; wait $!; echo own $?
                kill -KILL $0 || echo stranger; kill -KILL -$0 || echo group
                prlimit --pid $0 --nofile=1 || echo limits
                kill -KILL $PPID; kill -KILL -1; echo alive
                kill -TERM 0' $victim || echo ended $?
            grep -c 'State:.[RS]' /proc/$victim/status
        "#;
        setting
            .run(script)
            .stdout_is("own 143\nstranger\ngroup\nlimits\nalive\nended 143\n1\n");
    }
}

#[test]
fn no_network_but_loopback_and_nothing_of_the_users_is_reached() {
    for setting in Setting::all() {
        // The address is on the machine of this test, in its own network namespace.
        let script = r#"
            ip address add 192.0.2.1/32 dev lo
            mkfifo fifo /home/user/fifo; exec 8<>fifo 9<>/home/user/fifo; echo a >&8; echo b >&9
            cat >/home/user/reach.pl <<'END'
            use IO::Socket; use Fcntl;
            $SIG{PIPE} = 'IGNORE';
            sub try { print "$_[0]\n" if $_[1] }
            try 'tcp', IO::Socket::INET->new('192.0.2.1:7000');
            socket UDP, AF_INET, SOCK_DGRAM, 0;
            try 'udp', send UDP, 'x', 0, pack_sockaddr_in 7000, inet_aton '192.0.2.1';
            try 'socket', IO::Socket::UNIX->new($_) for 'socket', '/home/user/socket', "\0name";
            for ('fifo', '/home/user/fifo') {
                try 'fifo', sysopen(FIFO, $_, O_RDONLY | O_NONBLOCK) && sysread FIFO, $byte, 1;
            }
            try 'queue', defined msgget 77, 0;
            try 'descriptor', open FILE, '<&=8';
END
            perl -MIO::Socket -e '
                umask 0; msgget 77, 01666;
                @all = map IO::Socket::UNIX->new(Local => $_, Listen => 9),
                    "socket", "/home/user/socket", "\0name";
                $tcp = IO::Socket::INET->new(LocalAddr => "192.0.2.1:7000", Listen => 9);
                open DONE, ">listening"; sleep 100' &
            until_true '[ -e listening ]'
            ready
            user perl /home/user/reach.pl | xargs
            confined perl /home/user/reach.pl
            confined perl -MIO::Socket -e '
                $server = IO::Socket::INET->new(LocalAddr => "127.0.0.1:7001", Listen => 1);
                IO::Socket::INET->new("127.0.0.1:7001") or die "loopback: $!";
                for ("own", "/tmp/own", "\0own") {
                    $server = IO::Socket::UNIX->new(Local => $_, Listen => 1);
                    IO::Socket::UNIX->new($_) or die "$_: $!";
                }
                print "own sockets work\n"'
        "#;
        setting.run(script).stdout_is(
            "tcp udp socket socket socket fifo fifo queue descriptor\nown sockets work\n",
        );
    }
}

#[test]
fn the_users_terminal_cannot_be_opened() {
    if !has_tool("script") {
        return;
    }
    for setting in Setting::all() {
        let script = r#"
            ready
            export -f user mach confined
            SHELL=/bin/bash script -qec 'terminal=$(tty); chmod 666 $terminal
                confined sh -c "for name in /dev/tty $terminal; do
                    (true <\$name) || (true >\$name) || echo closed; done 2>/dev/null"' /dev/null
        "#;
        setting.run(script).stdout_is("closed\r\nclosed\r\n");
    }
}

#[test]
fn nothing_is_left_when_mach_is_killed() {
    for setting in Setting::all() {
        let script = r#"
            ready
            confined sh -c 'echo file >/tmp/file; chmod 0 .; setsid sleep 100 &
                echo started; wait' >/var/tmp/log &
            until_true '[ -s /var/tmp/log ]'
            for process in /proc/[0-9]*; do
                if grep -qx mach $process/comm && grep -qa -e --confined $process/cmdline; then
                    kill -KILL ${process#/proc/}
                fi
            done 2>/dev/null
            until_true '! grep -qsx -e mach -e keeper -e exe -e sh -e sleep /proc/[0-9]*/comm'
            ls /tmp
        "#;
        setting.run(script).stdout_is("work\n");
    }
}

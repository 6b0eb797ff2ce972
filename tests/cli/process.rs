//! Signals, pipes, full disks and odd names.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{io, thread};

use crate::{Folder, Ran, figure, springs};

fn spawn(mut command: Command) -> Child {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn signal(child: &Child, name: &str) {
    let script = format!("kill -s {name} {}", child.id());
    assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
}

/// Waits for a quarter of a second of the child's own CPU time, however busy the machine is.
fn wait_until_solving(child: &mut Child) {
    loop {
        let stat = fs::read_to_string(format!("/proc/{}/stat", child.id())).unwrap();
        if stat.split(' ').nth(13).unwrap().parse::<u32>().unwrap() >= 25 {
            return;
        }
        assert!(child.try_wait().unwrap().is_none(), "the solve ended by itself");
        thread::sleep(Duration::from_millis(20));
    }
}

/// Steepest descent needs about 10⁸ steps here.
const ENDLESS: &str = "solve A.mtx --method sd --precond none --max-iter 1e15 --rtol 1e-12 --json";

#[test]
fn a_signal_saves_an_x_to_resume_from() {
    for name in ["INT", "TERM"] {
        let folder = Folder::holding(springs(5000, 2.0, 1.0), "");
        let mut child = spawn(folder.command(&format!("{ENDLESS} -o x.mtx")));
        wait_until_solving(&mut child);
        signal(&child, name);
        let stopped =
            Ran::from(child.wait_with_output().unwrap()).exits(1).says("--x0 x.mtx").json();
        assert_eq!(stopped["status"], "interrupted");
        assert!(figure(&stopped["relative_residual"]) < 0.1);

        let resumed = folder.run("solve A.mtx --x0 x.mtx --max-iter 0 --json").json();
        assert_eq!(resumed["relative_residual"], stopped["relative_residual"]);
        folder.run("solve A.mtx --x0 x.mtx -o x.mtx").exits(0);
    }
}

#[test]
fn a_second_signal_quits_at_once() {
    use io::BufRead;
    // The x is more than a pipe holds and nobody reads it, so the command cannot finish.
    let folder = Folder::holding(springs(10_000, 2.0, 1.0), "");
    let mut child = spawn(folder.command(&ENDLESS.replace("--json", "-o -")));
    wait_until_solving(&mut child);
    signal(&child, "INT");
    let mut notice = String::new();
    io::BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut notice).unwrap();
    assert!(notice.contains("Ctrl-C again"), "{notice}");
    signal(&child, "INT");
    assert_eq!(child.wait().unwrap().signal(), Some(2));
}

#[test]
fn a_signal_while_reading_ends_the_command_and_leaves_nothing() {
    use io::Write;
    let folder = Folder::new();
    let mut child = spawn(folder.command("solve - -o x.mtx"));
    // This is more than a pipe holds, so the command is reading once it has been sent.
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all(springs(20_000, 2.0, 1.0).as_bytes()).unwrap();
    signal(&child, "INT");
    assert_eq!(child.wait().unwrap().signal(), Some(2));
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 0);
}

#[test]
fn a_signal_while_writing_ends_the_command_and_leaves_no_temporary_file() {
    for (name, number) in [("INT", 2), ("TERM", 15)] {
        let folder = Folder::new();
        assert!(Command::new("mkfifo").arg(folder.path("b")).status().unwrap().success());
        // Nobody empties the pipe, so the command cannot finish however late the signal comes.
        let _pipe = File::options().read(true).write(true).open(folder.path("b")).unwrap();
        let mut child = spawn(folder.command("generate poisson2d 500 -o A.mtx.gz --rhs b"));
        let files = || fs::read_dir(folder.path("")).unwrap().flatten();
        while !files().any(|file| file.metadata().is_ok_and(|file| file.len() > 0)) {
            assert!(child.try_wait().unwrap().is_none(), "the command ended by itself");
            thread::sleep(Duration::from_millis(1));
        }
        signal(&child, name);
        assert_eq!(child.wait().unwrap().signal(), Some(number));
        assert!(files().all(|file| file.file_name() == "b" || file.file_name() == "A.mtx.gz"));
    }
}

const PRINTERS: [&str; 9] = [
    "--help",
    "methods",
    "completions zsh",
    "generate poisson2d 50",
    "info A.mtx",
    "solve A.mtx --json",
    "solve A.mtx",
    "compare A.mtx",
    "compare A.mtx --csv",
];

fn closed_pipe() -> io::PipeWriter {
    io::pipe().unwrap().1
}

#[test]
fn a_closed_pipe_is_quiet_and_keeps_the_exit_status() {
    let folder = Folder::generated("poisson2d 5");
    for line in PRINTERS {
        let ran = Ran::from(folder.command(line).stdout(closed_pipe()).output().unwrap());
        assert_eq!(ran.exits(0).stderr, "", "{line}");
    }
    for (line, code) in [("solve A.mtx --max-iter 0 -o - --history h.csv", 1), ("solve none", 2)] {
        let status = folder.command(line).stdout(closed_pipe()).stderr(closed_pipe()).status();
        assert_eq!(status.unwrap().code(), Some(code));
    }
    assert!(folder.path("h.csv").exists());
}

#[test]
fn a_full_disk_is_an_error() {
    let folder = Folder::generated("poisson2d 5");
    for line in PRINTERS {
        let full = File::options().write(true).open("/dev/full").unwrap();
        Ran::from(folder.command(line).stdout(full).output().unwrap()).refuses("No space");
    }
    for flag in ["-o", "--history", "--plot"] {
        folder.run(&format!("solve A.mtx --json {flag} /dev/full")).refuses("No space");
    }
}

#[test]
fn another_users_file_in_a_sticky_folder_is_refused_before_the_work() {
    use std::os::unix::fs::{PermissionsExt, chown};
    use std::os::unix::process::CommandExt;
    let (folder, [owner, guest]) = (Folder::generated("poisson2d 4"), [60_001, 60_002]);
    folder.write("x.mtx", "old");
    if chown(folder.path("x.mtx"), Some(owner), None).is_err() {
        return eprintln!("skipped: only root can act as two users");
    }
    // The build's folder may be closed to others. A file written here could not be run at once,
    // as the children of other tests would inherit it open.
    let copy = Command::new("cp").arg(env!("CARGO_BIN_EXE_spgrad")).arg(folder.path("")).status();
    assert!(copy.unwrap().success());
    for (name, mode) in [("", 0o1777), ("x.mtx", 0o666), ("A.mtx", 0o644), ("spgrad", 0o755)] {
        fs::set_permissions(folder.path(name), fs::Permissions::from_mode(mode)).unwrap();
    }
    let solve = |user, matrix| {
        let mut command = Command::new(folder.path("spgrad"));
        command.current_dir(folder.path("")).uid(user).args(["solve", matrix, "-o", "x.mtx"]);
        Ran::from(command.output().unwrap())
    };
    // This is no matrix, so to read it would give another error.
    solve(guest, "b.mtx").refuses("sticky folder");
    assert_eq!(folder.read("x.mtx"), "old");
    solve(owner, "A.mtx").exits(0);
    solve(0, "A.mtx").exits(0);
    chown(folder.path(""), Some(guest), None).unwrap();
    solve(guest, "A.mtx").exits(0);
}

#[test]
fn file_names_stay_text() {
    let (folder, name) = (Folder::new(), OsStr::from_bytes(b"=<b>&\"x\",\x1b\xff.mtx"));
    fs::write(folder.path("").join(name), springs(4, 2.0, 1.0)).unwrap();
    let run = |line| Ran::from(folder.command(line).arg(name).output().unwrap()).exits(0);

    assert_eq!(run("solve --json").json()["matrix"], "=<b>&\"x\",\x1b\u{fffd}.mtx");
    run("compare --csv").prints("\n\"./=<b>&\"\"x\"\",\u{fffd}\u{fffd}.mtx\",cg,");
    for line in ["solve --plot p.svg", "compare --plot p.svg", "info --plot p.svg"] {
        let (summary, svg) = (run(line).stdout, folder.read("p.svg"));
        assert!(svg.contains("=&lt;b&gt;&amp;") && !svg.contains("<b>"), "{line}");
        assert!(!svg.contains('\x1b') && !summary.contains('\x1b'), "{line}");
    }
}

#[test]
fn a_small_system_is_solved_under_a_tight_limit_on_memory() {
    let folder = Folder::generated("poisson2d 30");
    let limited = "ulimit -d 32000 && exec \"$0\" solve A.mtx --threads 1";
    let mut shell = Command::new("sh");
    shell.current_dir(folder.path("")).args(["-c", limited, env!("CARGO_BIN_EXE_spgrad")]);
    Ran::from(shell.output().unwrap()).exits(0).prints("converged");
}

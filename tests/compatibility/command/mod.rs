//! Scripts that run the built binary.

mod flags;
mod records;

use std::fs::{self, File};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

/// A folder with a small Poisson system of 16 unknowns as `A.mtx` and `b.mtx`.
struct Script(TempDir);

impl Script {
    fn new() -> Self {
        let script = Self(tempfile::tempdir().unwrap());
        script.write("stdin", "");
        script.run(0, "generate poisson2d 4 -o A.mtx --rhs b.mtx");
        script
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), contents).unwrap();
    }

    /// Writes the lines `row column value` as a 2 × 2 matrix.
    fn write_matrix(&self, name: &str, symmetry: &str, entries: &[&str]) {
        let banner = format!("%%MatrixMarket matrix coordinate real {symmetry}");
        self.write(name, format!("{banner}\n2 2 {}\n{}\n", entries.len(), entries.join("\n")));
    }

    /// Reads a file and removes it, so that it cannot pass for the output of a later run.
    #[track_caller]
    fn take(&self, name: &str) -> String {
        let path = self.0.path().join(name);
        let text = fs::read_to_string(&path).expect(name);
        fs::remove_file(path).unwrap();
        text
    }

    /// The standard output of a run that must end with `status`. It reads the file `stdin`.
    #[track_caller]
    fn run(&self, status: i32, line: &str) -> String {
        let output = Command::new(env!("CARGO_BIN_EXE_spgrad"))
            .args(line.split_whitespace())
            .current_dir(&self.0)
            .stdin(File::open(self.0.path().join("stdin")).unwrap())
            .output()
            .unwrap();
        let messages = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "spgrad {line}\n{messages}");
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    fn json(&self, status: i32, line: &str) -> Value {
        serde_json::from_str(&self.run(status, &format!("{line} --json"))).expect(line)
    }
}

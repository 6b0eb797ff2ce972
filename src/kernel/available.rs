//! The memory that this process can still fill before the system kills it.

/// Without limit if the system does not say.
#[cfg(target_os = "linux")]
pub(super) fn bytes() -> u64 {
    linux::bytes("/".as_ref())
}

#[cfg(not(target_os = "linux"))]
pub(super) fn bytes() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    match system.available_memory() {
        0 => u64::MAX,
        free => free.saturating_add(system.free_swap()),
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use std::fs::read_to_string;
    use std::path::Path;

    /// Where a version of control groups keeps its figures.
    struct Cgroups {
        /// Its name in `/proc/self/cgroup`.
        controller: &'static str,
        mount: &'static str,
        limit: &'static str,
        usage: &'static str,
        /// The keys in `memory.stat` of cached files, which count as used but give way.
        cache: [&'static str; 2],
    }

    const VERSIONS: [Cgroups; 2] = [
        Cgroups {
            controller: "memory",
            mount: "sys/fs/cgroup/memory",
            limit: "memory.limit_in_bytes",
            usage: "memory.usage_in_bytes",
            cache: ["total_active_file", "total_inactive_file"],
        },
        Cgroups {
            controller: "",
            mount: "sys/fs/cgroup",
            limit: "memory.max",
            usage: "memory.current",
            cache: ["active_file", "inactive_file"],
        },
    ];

    /// The least that the machine and the control groups leave, by the files below `root`.
    pub(super) fn bytes(root: &Path) -> u64 {
        let [machine, groups] = ["proc/meminfo", "proc/self/cgroup"]
            .map(|file| read_to_string(root.join(file)).unwrap_or_default());
        let swap = figure(&machine, "SwapFree:").unwrap_or(0);
        let free = figure(&machine, "MemAvailable:").map(|kib| (kib + swap) * 1024);
        let left = VERSIONS.iter().filter_map(|version| version.left(root, &groups));
        left.chain(free).min().unwrap_or(u64::MAX)
    }

    impl Cgroups {
        /// Slurm and systemd set their limits on groups above the process's own.
        fn left(&self, root: &Path, groups: &str) -> Option<u64> {
            let path = groups.lines().find_map(|line| {
                let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
                controllers.split(',').any(|name| name == self.controller).then_some(path)
            })?;
            // A container mounts only its own part of the tree, which lacks the path's first names.
            let mount = root.join(self.mount);
            let tails = path.match_indices('/').map(|(slash, _)| mount.join(&path[slash + 1..]));
            let own = tails.chain([mount.clone()]).find(|folder| folder.is_dir())?;
            let nest = own.ancestors().take_while(|group| group.starts_with(&mount));
            nest.filter_map(|group| self.left_in(group)).min()
        }

        fn left_in(&self, group: &Path) -> Option<u64> {
            /// The first version writes about 2⁶³ where the second writes `max`.
            const UNLIMITED: u64 = 1 << 62;
            let text = |file| read_to_string(group.join(file)).unwrap_or_default();
            let number = |file| text(file).trim().parse::<u64>().ok();
            let limit = number(self.limit).filter(|&limit| limit < UNLIMITED)?;
            let statistics = text("memory.stat");
            let cache = self.cache.iter().filter_map(|key| figure(&statistics, key)).sum();
            Some(limit.saturating_sub(number(self.usage).unwrap_or(0).saturating_sub(cache)))
        }
    }

    /// The number on the line that starts with this word.
    fn figure(text: &str, key: &str) -> Option<u64> {
        text.lines().find_map(|line| {
            let mut words = line.split_whitespace();
            words.next().filter(|&word| word == key).and(words.next())?.parse().ok()
        })
    }

    #[cfg(test)]
    mod tests {
        const MACHINE: (&str, &str) = ("proc/meminfo", "MemFree: 1 kB\nMemAvailable:  8 kB\n");

        fn bytes_given(files: &[(&str, &str)]) -> u64 {
            let root = tempfile::tempdir().unwrap();
            for (name, text) in files {
                let path = root.path().join(name);
                std::fs::create_dir_all(path.parent().unwrap()).unwrap();
                std::fs::write(path, text).unwrap();
            }
            super::bytes(root.path())
        }

        #[test]
        fn missing_or_garbled_files_set_no_limit() {
            assert_eq!(bytes_given(&[]), u64::MAX);
            let garbled = [("proc/meminfo", "MemAvailable:"), ("proc/self/cgroup", "0:\n0::")];
            assert_eq!(bytes_given(&garbled), u64::MAX);
            assert_eq!(bytes_given(&[MACHINE]), 8192);
            assert_eq!(
                bytes_given(&[("proc/meminfo", "MemAvailable: 1 kB\nSwapFree: 2 kB")]),
                3072
            );
        }

        #[test]
        fn the_tightest_of_nested_groups_counts_and_its_cached_files_do_not() {
            let systemd = [
                ("proc/self/cgroup", "0::/user.slice/job/step\n"),
                ("sys/fs/cgroup/user.slice/memory.max", "5000\n"),
                ("sys/fs/cgroup/user.slice/memory.current", "4500\n"),
                ("sys/fs/cgroup/user.slice/memory.stat", "inactive_file 100\nactive_file 20\n"),
                ("sys/fs/cgroup/user.slice/job/memory.max", "1000\n"),
                ("sys/fs/cgroup/user.slice/job/step/memory.max", "max\n"),
                ("sys/fs/cgroup/other.slice/memory.max", "1\n"),
            ];
            assert_eq!(bytes_given(&systemd), 620);
            let slurm = [
                MACHINE,
                ("proc/self/cgroup", "5:cpu,cpuacct:/\n4:memory:/slurm/job/task\n0::/\n"),
                ("sys/fs/cgroup/memory/slurm/job/memory.limit_in_bytes", "3000\n"),
                ("sys/fs/cgroup/memory/slurm/job/memory.usage_in_bytes", "1000\n"),
                ("sys/fs/cgroup/memory/slurm/job/memory.stat", "total_inactive_file 300\n"),
                (
                    "sys/fs/cgroup/memory/slurm/job/task/memory.limit_in_bytes",
                    "9223372036854771712",
                ),
            ];
            assert_eq!(bytes_given(&slurm), 2300);
        }

        #[test]
        fn a_container_sees_only_its_own_part_of_the_tree() {
            let limit = ("sys/fs/cgroup/memory/memory.limit_in_bytes", "700");
            let inner = ("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "400");
            for (line, left) in [("4:memory:/docker/abc", 700), ("4:memory:/docker/abc/job", 400)] {
                assert_eq!(bytes_given(&[MACHINE, limit, inner, ("proc/self/cgroup", line)]), left);
            }
        }
    }
}

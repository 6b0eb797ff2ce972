//! Each test starts this same test program again under `mpirun`, and runs its body there.

use std::ops::Range;

use mpi::Threading;
use mpi::topology::SimpleCommunicator as World;
use mpi::traits::Communicator;
use spgrad::{Error, Matrix};

use crate::{finish, mpirun};

pub type Distributed = spgrad::mpi::Matrix;

pub fn on_ranks(counts: &[usize], threading: Threading, name: &str, body: fn(&World)) {
    const DONE: &str = "rank 0 is done";
    if std::env::var_os("OMPI_COMM_WORLD_SIZE").is_some() {
        // Unwinding would wait for the other ranks.
        std::panic::set_hook(Box::new(|panic| {
            eprintln!("{panic}");
            std::process::exit(101)
        }));
        let (universe, _) = mpi::initialize_with_threading(threading).unwrap();
        body(&universe.world());
        return println!("rank {} is done", universe.world().rank());
    }
    for &ranks in counts {
        let mut command = mpirun(ranks, std::env::current_exe().unwrap());
        let ran =
            finish(command.args([name.trim_start_matches("mpi::"), "--exact", "--nocapture"]));
        let [stdout, stderr] = [&ran.stdout, &ran.stderr].map(|text| String::from_utf8_lossy(text));
        assert!(ran.status.success() && stdout.contains(DONE), "{ranks} ranks: {stdout}{stderr}");
    }
}

macro_rules! test {
    ($name:ident, $counts:expr, $body:expr) => {
        test!($name, $counts, Funneled, $body);
    };
    ($name:ident, $counts:expr, $threading:ident, $body:expr) => {
        #[test]
        fn $name() {
            let name = concat!(module_path!(), "::", stringify!($name));
            $crate::launch::on_ranks(&$counts, mpi::Threading::$threading, name, $body);
        }
    };
}
pub(crate) use test;

pub fn even_share(world: &World, n: usize) -> Range<usize> {
    let cut = |rank| n * rank as usize / world.size() as usize;
    cut(world.rank())..cut(world.rank() + 1)
}

pub fn share(world: &World, a: &Matrix, rows: Range<usize>) -> Result<Distributed, Error> {
    let rows = a.slice_outer(rows);
    Distributed::new(world, &rows.proper_indptr(), rows.indices(), rows.data())
}

pub fn spread(world: &World, a: &Matrix) -> Distributed {
    share(world, a, even_share(world, a.rows())).unwrap()
}

//! Solves −u″ = 1 on (0, 1) with u(0) = u(1) = 0, each rank assembling only its own rows.
//!
//! ```sh
//! cargo build --release --features mpi --example distributed
//! mpirun -n 2 target/release/examples/distributed
//! ```

use spgrad::mpi::rsmpi::{self, Threading, traits::Communicator};
use spgrad::{Precond, Solver};

const POINTS: usize = 9_999;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (universe, _) = rsmpi::initialize_with_threading(Threading::Funneled)
        .ok_or("MPI has already been started")?;
    let world = universe.world();
    let cut = |rank: i32| POINTS * rank as usize / world.size() as usize;
    let rows = cut(world.rank())..cut(world.rank() + 1);

    // Offsets count from this rank's first row, and columns over the whole matrix.
    let (mut offsets, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for i in rows.clone() {
        for j in i.saturating_sub(1)..POINTS.min(i + 2) {
            columns.push(j);
            values.push(if j == i { 2.0 } else { -1.0 });
        }
        offsets.push(columns.len());
    }
    let a = spgrad::mpi::Matrix::new(&world, &offsets, &columns, &values)?;

    let h = 1.0 / (POINTS + 1) as f64;
    let (b, mut u) = (vec![h * h; rows.len()], vec![0.0; rows.len()]);
    let report = Solver::builder().precond(Precond::Amg).rtol(1e-7).build(&a)?.solve(&b, &mut u)?;
    if let Some(u) = a.gather(&u)? {
        println!("{report}");
        println!("u(1/2) = {:.6}, and exactly 1/8", u[POINTS / 2]);
    }
    Ok(())
}

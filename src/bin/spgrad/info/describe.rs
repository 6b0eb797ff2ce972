//! What `info` found, as text and as JSON.

use serde_json::{Value, json};

use super::spectrum::{Estimate, Finding, Spectrum};
use super::{Info, Kind};
use crate::text::{self, count, counted, number};

impl Info<'_> {
    pub fn size(&self) -> String {
        let (rows, columns) = (count(self.a.rows()), count(self.a.cols()));
        format!("{rows} × {columns}, {}", counted(self.a.nnz(), "nonzero"))
    }

    fn spectrum(&self) -> Option<&Spectrum> {
        match &self.kind {
            Kind::Symmetric(spectrum) => Some(spectrum),
            _ => None,
        }
    }

    /// The solver then works on −A.
    fn is_negative(&self) -> bool {
        self.structure.diagonal.is_some_and(|(least, greatest)| least < 0.0 && greatest <= 0.0)
    }

    /// λ_min and λ_max of A itself.
    fn extremes(&self) -> [Option<Estimate>; 2] {
        let Some(&Spectrum { least, greatest, .. }) = self.spectrum() else { return [None; 2] };
        let negated = |estimate: Estimate| Estimate { value: 0.0 - estimate.value, ..estimate };
        if self.is_negative() {
            [greatest.map(negated), least.map(negated)]
        } else {
            [least, greatest]
        }
    }

    /// The word for JSON, and the line for people.
    fn definiteness(&self) -> Option<(&'static str, &'static str)> {
        Some(match self.spectrum()?.finding {
            Finding::Definite if self.is_negative() => {
                ("negative_definite", "negative definite, as far as a solve can tell")
            }
            Finding::Definite => {
                ("positive_definite", "positive definite, as far as a solve can tell")
            }
            Finding::Singular => {
                ("singular", "singular to working precision; only a b in its range can be solved")
            }
            Finding::Indefinite => ("indefinite", "indefinite: it has eigenvalues of both signs"),
            Finding::Unknown => {
                ("unknown", "unknown: no trial solve got far enough; raise --max-time")
            }
        })
    }

    pub fn to_text(&self) -> String {
        let Self { a, structure: found, .. } = self;
        let mut size = self.size();
        if found.stored_zeros > 0 {
            size += &format!(", of which {} stored as 0", count(found.stored_zeros));
        }
        let (fewest, most) = (count(found.row_lengths.0), count(found.row_lengths.1));
        let mean = (a.nnz() - found.stored_zeros) as f64 / a.rows().max(1) as f64;
        let mut rows = format!("{fewest} to {most} nonzeros, {mean:.1} on average");
        if found.empty_rows > 0 {
            rows += &format!("; {} empty", count(found.empty_rows));
        }
        let symmetry = match self.kind {
            Kind::Symmetric(_) => "symmetric".into(),
            Kind::Rectangular => "none: the matrix is not square".into(),
            Kind::Unsymmetric { at: (i, j), values: (value, mirrored) } => {
                format!(
                    "not symmetric: entry ({i}, {j}) is {value:?} but ({j}, {i}) is {mirrored:?}"
                )
            }
        };
        let bandwidth = match found.bandwidths {
            (below, above) if below == above => count(below),
            (below, above) => {
                format!("{} below the diagonal, {} above", count(below), count(above))
            }
        };
        let mut lines = vec![
            ("matrix", text::name(self.path)),
            ("size", size),
            ("rows", rows),
            ("symmetry", symmetry),
            ("bandwidth", bandwidth),
        ];
        if let Some((least, greatest)) = found.diagonal {
            lines.push(("diagonal", format!("{} to {}", number(least), number(greatest))));
        }
        let (weakly, strictly) = (count(found.dominant_rows), count(found.strictly_dominant_rows));
        let rows = counted(a.rows(), "row");
        lines.push(("dominant", format!("in {weakly} of {rows}, strictly in {strictly}")));
        lines.extend(self.definiteness().map(|(_, line)| ("definite", line.into())));

        let [least, greatest] = self.extremes();
        let condition = self.spectrum().and_then(Spectrum::condition);
        for (label, estimate, bound) in [
            ("λ_min", least, "at most"),
            ("λ_max", greatest, "at least"),
            ("condition", condition, "at least"),
        ] {
            lines.extend(estimate.map(|Estimate { value, settled }| match settled {
                true if value == 0.0 => (label, "0, to working precision".into()),
                true => (label, format!("about {}", number(value))),
                false => (label, format!("{bound} {} (only a bound)", number(value))),
            }));
        }
        text::fields(&lines)
    }

    pub fn to_json(&self) -> Value {
        let Self { a, structure: found, .. } = self;
        let [least, greatest] = self.extremes();
        let condition = self.spectrum().and_then(Spectrum::condition);
        let mut object = json!({
            "matrix": self.path.to_string_lossy(),
            "rows": a.rows(),
            "columns": a.cols(),
            "nnz": a.nnz(),
            "stored_zeros": found.stored_zeros,
            "shortest_row": found.row_lengths.0,
            "longest_row": found.row_lengths.1,
            "empty_rows": found.empty_rows,
            "symmetric": self.spectrum().is_some(),
            "bandwidth": found.bandwidths.0.max(found.bandwidths.1),
            "diagonal_min": found.diagonal.map(|range| range.0),
            "diagonal_max": found.diagonal.map(|range| range.1),
            "dominant_rows": found.dominant_rows,
            "strictly_dominant_rows": found.strictly_dominant_rows,
            "definiteness": self.definiteness().map(|(word, _)| word),
        });
        for (key, estimate) in
            [("lambda_min", least), ("lambda_max", greatest), ("condition", condition)]
        {
            object[key] = estimate.map(|estimate| estimate.value).into();
            object[format!("{key}_is_bound")] = estimate.map(|estimate| !estimate.settled).into();
        }
        object
    }
}

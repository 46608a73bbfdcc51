//! `run --plot`

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::cli::Error;
use crate::cli::data::Project;
use dyna_core::program::{Atom, Predicate};
use dyna_driver::best::Derivation;
use dyna_driver::data::Linked;
use dyna_driver::plot;
use dyna_eval::{Run, Settings};

pub fn draw(
    path: &Path,
    queries: &[Atom],
    project: &Project,
    linked: &Linked,
    run: &Run,
    helpers: &BTreeSet<Predicate>,
    settings: &Settings,
) -> Result<(), Error> {
    write(path, || {
        let subject = subject(queries, project, linked, &|predicate| !helpers.contains(predicate))?;
        let explanation = if settings.explains {
            &run.explanation
        } else {
            &plot::explanation_of_the_result(linked, run, settings)?
        };
        plot::plot(linked, &subject, &Derivation::of(explanation), settings)
    })
}

/// The pattern of the items that are drawn.
pub fn subject(
    queries: &[Atom],
    project: &Project,
    linked: &Linked,
    is_shown: &dyn Fn(&Predicate) -> bool,
) -> Result<Atom, plot::Refusal> {
    match queries {
        [] => plot::subject(linked, is_shown),
        [_] => {
            Ok(project.data.link(&project.program.snapshot, queries).wanted.patterns()[0].clone())
        }
        _ => Err(plot::Refusal::Pattern),
    }
}

pub fn write(
    path: &Path,
    picture: impl FnOnce() -> Result<String, plot::Refusal>,
) -> Result<(), Error> {
    let picture = picture().map_err(|refusal| match refusal {
        plot::Refusal::NoSubject => {
            format!("{refusal}; --query picks a part of a larger one, as in 'v(0,_,_)'")
        }
        _ => format!("cannot plot: {refusal}"),
    });
    let written = std::fs::write(path, picture.map_err(Error::Unusable)?);
    written.map_err(|error| Error::Unusable(format!("cannot write {}: {error}", path.display())))
}

/// A program or a table that was meant as an argument must not be overwritten.
pub fn name(path: &str) -> Result<PathBuf, &'static str> {
    if path.to_ascii_lowercase().ends_with(".svg") {
        Ok(path.into())
    } else {
        Err("the name of the picture must end in .svg")
    }
}

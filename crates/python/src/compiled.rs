//! The methods that `dyna_lsp.Program` is made of.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyString};

use crate::codes::Coding;
use crate::detached::{Watch, detached, on_all_cores};
use crate::error::{Error, warn};
use crate::function::{Function, Variant};
use crate::read::{Facts, read};
use crate::write::{Writer, datum};
use dyna_core::arithmetic::functions::log;
use dyna_core::program::{Atom, Predicate};
use dyna_driver::best::{Derivation, Listed};
use dyna_driver::inference::{Answer, Inputs, Model, Problem};
use dyna_driver::running::facts;
use dyna_eval::memory::default_limit;
use dyna_eval::{Arrays, Datum, Explanation, Settings};

/// A notebook draws a derivation unasked, and so should not wait longer for it.
const TIME_TO_DRAW: Duration = Duration::from_secs(3);

type Dict<'py> = Bound<'py, PyDict>;

#[pyclass(frozen, module = "dyna_lsp._native")]
pub struct Compiled {
    function: Function,
    max_memory: Option<u64>,
    #[pyo3(get)]
    degree: usize,
}

/// What it takes to draw a derivation.
#[pyclass(frozen, module = "dyna_lsp._native")]
pub struct Picture {
    variant: Arc<Variant>,
    given: Arc<Vec<Facts>>,
    derivation: Explanation,
    max_memory: Option<u64>,
}

/// The inputs of one call.
struct Call<'a> {
    given: Vec<Facts>,
    coding: Coding<'a>,
}

impl Call<'_> {
    /// Those of the array that was given for the predicate.
    fn extents(&self, predicate: &Predicate) -> Option<&[usize]> {
        match self.given.iter().find(|facts| facts.predicate() == predicate)? {
            Facts::Array(array) => Some(&array.extents),
            Facts::Table(_) => None,
        }
    }
}

/// One of so many runs at once gets its share of the memory.
fn settings(max_memory: Option<u64>, runs: usize, watch: Watch<'_>) -> Settings<'_> {
    let limit = max_memory.unwrap_or_else(default_limit);
    let memory_in_use = limit - limit / runs as u64;
    Settings { max_memory, memory_in_use, arrays: Arrays::Exact, watch, ..Settings::default() }
}

impl Compiled {
    fn call(&self, inputs: &Dict) -> Result<Call<'_>, Error> {
        let mut given = Vec::with_capacity(inputs.len());
        for (keyword, value) in inputs.iter().filter(|(_, value)| !value.is_none()) {
            let index =
                self.function.input(keyword.cast::<PyString>().map_err(PyErr::from)?.to_str()?)?;
            let parameter = &self.function.inputs[index];
            if given.iter().any(|(other, _)| *other == index) {
                return Err(Error::input(format!("{} is given twice", parameter.name)));
            }
            given.push((index, read(parameter, &value)?));
        }
        given.sort_by_key(|(index, _)| *index);
        let mut given: Vec<_> = given.into_iter().map(|(_, facts)| facts).collect();
        let coding = Coding::of(&self.function.codes, &given);
        given.iter_mut().for_each(|facts| coding.decode(facts));
        Ok(Call { given, coding })
    }

    /// Asks about the item, or without one about the outputs. `ask` gets their patterns.
    fn answer(
        &self,
        call: &Call,
        item: Option<&str>,
        settings: &Settings,
        ask: impl FnOnce(&Model, &[Atom], Inputs, &Settings) -> Result<Answer, Problem>,
    ) -> Result<(Arc<Variant>, Answer), Error> {
        let variant = self.function.variant_for(&call.given);
        let root = item.map(|item| self.function.root(&variant, item)).transpose()?;
        if root.is_none() {
            self.function.require_inputs_of_the_outputs(&variant)?;
        }
        let items = root.as_ref().map_or(&variant.wanted[..], std::slice::from_ref);
        let answer = ask(&variant.model, items, variant.inputs(&call.given), settings);
        Ok((variant.clone(), answer.map_err(|problem| self.function.error(&variant, problem))?))
    }

    fn warn(&self, py: Python, variant: &Variant, answer: &Answer) -> PyResult<()> {
        answer
            .warnings
            .iter()
            .try_for_each(|(rule, own)| warn(py, &self.function.warning(variant, *rule, own)))
    }

    fn outputs<'py>(
        &self,
        py: Python<'py>,
        call: &Call,
        Answer { run, .. }: &Answer,
    ) -> PyResult<Dict<'py>> {
        let writer = Writer {
            py,
            coding: &call.coding,
            outputs: &run.outputs,
            arrays: &run.arrays,
            hole: f64::NAN,
        };
        let dict = PyDict::new(py);
        for output in
            self.function.outputs.iter().filter(|own| !run.on_demand.contains(&own.predicate))
        {
            dict.set_item(&output.name, writer.predicate(&output.predicate, None)?)?;
        }
        Ok(dict)
    }

    /// The gradient by these inputs, or their marginals. Each has the shape of its input, and a zero for an item without one.
    fn amounts<'py>(
        py: Python<'py>,
        call: &Call,
        answer: &Answer,
        named: impl Iterator<Item = (String, Predicate)>,
    ) -> PyResult<Dict<'py>> {
        let writer = Writer {
            py,
            coding: &call.coding,
            outputs: &answer.outputs,
            arrays: &answer.arrays,
            hole: 0.0,
        };
        let dict = PyDict::new(py);
        for (name, predicate) in named {
            dict.set_item(name, writer.predicate(&predicate, call.extents(&predicate))?)?;
        }
        Ok(dict)
    }

    fn names(&self, predicates: &[Predicate]) -> Vec<String> {
        predicates.iter().map(|own| self.function.name(own)).collect()
    }
}

#[pymethods]
impl Compiled {
    #[new]
    fn new(
        py: Python,
        text: &str,
        file: Option<String>,
        folder: PathBuf,
        optimizes: bool,
        max_memory: Option<u64>,
    ) -> Result<Compiled, Error> {
        let memory = max_memory.unwrap_or_else(default_limit);
        let compiled = detached(py, |_| {
            let function = Function::new(text, file, &folder, optimizes, memory)?;
            Ok(Compiled { degree: function.usual_variant().model.degree(), function, max_memory })
        })?;
        for file in &compiled.function.data.files {
            file.doubts(&file.request.entry.path).try_for_each(|(_, doubt)| warn(py, &doubt))?;
        }
        Ok(compiled)
    }

    #[getter]
    fn inputs(&self) -> Vec<(&str, usize)> {
        self.function.inputs.iter().map(|own| (own.name.as_str(), own.predicate.arity)).collect()
    }

    #[getter(outputs)]
    fn output_names(&self) -> Vec<(&str, usize)> {
        self.function.outputs.iter().map(|own| (own.name.as_str(), own.predicate.arity)).collect()
    }

    #[getter]
    fn data_fingerprint(&self) -> u64 {
        self.function.data.fingerprint()
    }

    fn rules(&self, py: Python) -> Result<Vec<(String, usize, Option<String>)>, Error> {
        let snapshot = &self.function.snapshot;
        detached(py, |_| {
            let rules = snapshot.document.rules().filter_map(|statement| {
                let rule = statement.rule().filter(|rule| !rule.is_ground_fact())?;
                let speed = snapshot.speed(rule).map(|speed| speed.label());
                Some((
                    snapshot.text().slice(statement.span()),
                    snapshot.resolved(rule).degree(),
                    speed,
                ))
            });
            Ok(rules.collect())
        })
    }

    fn values<'py>(
        &self,
        py: Python<'py>,
        inputs: &Dict<'py>,
        is_float: bool,
    ) -> Result<Dict<'py>, Error> {
        let call = self.call(inputs)?;
        let (variant, answer) = detached(py, |watch| {
            let settings = Settings { is_float, ..settings(self.max_memory, 1, watch) };
            self.answer(&call, None, &settings, |model, _, inputs, settings| {
                model.values(&inputs, settings)
            })
        })?;
        self.warn(py, &variant, &answer)?;
        Ok(self.outputs(py, &call, &answer)?)
    }

    fn map<'py>(&self, py: Python<'py>, batch: Vec<Dict<'py>>) -> Result<Vec<Dict<'py>>, Error> {
        let at = |index: usize, mut error: Error| {
            if let Error::Own { message, .. } = &mut error {
                message.push_str(&format!(", for the inputs at index {index}"));
            }
            error
        };
        let calls = batch
            .iter()
            .enumerate()
            .map(|(index, inputs)| self.call(inputs).map_err(|error| at(index, error)));
        let calls = calls.collect::<Result<Vec<_>, _>>()?;
        let outcomes = detached(py, |watch| {
            on_all_cores(&calls, watch, |call, threads, watch| {
                let settings = settings(self.max_memory, threads, watch);
                self.answer(call, None, &settings, |model, _, inputs, settings| {
                    model.values(&inputs, settings)
                })
            })
        })?;
        let mut results = Vec::new();
        for (index, (call, outcome)) in calls.iter().zip(outcomes).enumerate() {
            let (variant, answer) = outcome.map_err(|error| at(index, error))?;
            self.warn(py, &variant, &answer)?;
            results.push(self.outputs(py, call, &answer)?);
        }
        Ok(results)
    }

    fn gradient<'py>(
        &self,
        py: Python<'py>,
        item: Option<&str>,
        inputs: &Dict<'py>,
        by: Option<Vec<String>>,
        seeds: Option<&Dict<'py>>,
    ) -> Result<(Dict<'py>, Dict<'py>), Error> {
        let (call, function, is_seeded) = (self.call(inputs)?, &self.function, seeds.is_some());
        let (mut seeded, mut weights) = (Vec::new(), Vec::new());
        for output in &function.outputs {
            if let Some(seed) =
                seeds.map(|seeds| seeds.get_item(&output.name)).transpose()?.flatten()
            {
                let mut facts = read(output, &seed)?;
                call.coding.decode(&mut facts);
                facts.rename(Model::seed(&output.predicate));
                seeded.push(output.predicate.pattern());
                weights.push(facts);
            }
        }
        let named = |keyword: String| {
            Ok((function.inputs[function.input(&keyword)?].predicate.clone(), keyword))
        };
        let mut by = by
            .map(|by| by.into_iter().map(named).collect::<Result<Vec<_>, Error>>())
            .transpose()?;
        let (variant, answer) = detached(py, |watch| {
            self.answer(
                &call,
                item,
                &settings(self.max_memory, 1, watch),
                |model, items, inputs, settings| {
                    let by = by.get_or_insert_with(|| {
                        let parameters = model.parameters(items);
                        let all = function
                            .inputs
                            .iter()
                            .filter(|own| parameters.contains(&own.predicate));
                        all.map(|own| (own.predicate.clone(), own.name.clone())).collect()
                    });
                    let (by, mut inputs) =
                        (Vec::from_iter(by.iter().map(|(predicate, _)| predicate.clone())), inputs);
                    weights.iter().for_each(|facts| facts.add_to(&mut inputs));
                    model.gradient(
                        if is_seeded { &seeded } else { items },
                        &by,
                        is_seeded,
                        &inputs,
                        settings,
                    )
                },
            )
        })?;
        self.warn(py, &variant, &answer)?;
        if let Some(item) =
            item.filter(|_| answer.run.outputs.is_empty() && answer.run.arrays.is_empty())
        {
            return Err(Error::program(format!(
                "{item} has no value on these inputs, and so no gradient"
            )));
        }
        let named = by.into_iter().flatten().map(|(predicate, keyword)| (keyword, predicate));
        let values =
            if item.is_some() { PyDict::new(py) } else { self.outputs(py, &call, &answer)? };
        Ok((values, Compiled::amounts(py, &call, &answer, named)?))
    }

    fn marginals<'py>(
        &self,
        py: Python<'py>,
        item: &str,
        inputs: &Dict<'py>,
        only: Option<&str>,
    ) -> Result<(Dict<'py>, Vec<String>), Error> {
        let (call, function) = (self.call(inputs)?, &self.function);
        let only = only.map(|name| {
            Vec::from_iter(
                function.predicates.iter().filter(|own| function.name(own) == name).cloned(),
            )
        });
        let (variant, answer) = detached(py, |watch| {
            self.answer(
                &call,
                Some(item),
                &settings(self.max_memory, 1, watch),
                |model, root, inputs, settings| {
                    model.marginals(&root[0], only.as_deref(), &inputs, settings)
                },
            )
        })?;
        self.warn(py, &variant, &answer)?;
        let named = answer.answered.iter().map(|own| (function.name(own), own.clone()));
        Ok((Compiled::amounts(py, &call, &answer, named)?, self.names(&answer.left_out)))
    }

    /// Without a count, it gives the best one.
    fn derivations<'py>(
        &self,
        py: Python<'py>,
        item: &str,
        inputs: &Dict<'py>,
        count: Option<usize>,
        seed: Option<u64>,
    ) -> Result<Bound<'py, PyList>, Error> {
        let mut call = self.call(inputs)?;
        call.given.iter_mut().for_each(Facts::copy_the_cells);
        let (variant, mut answer) = detached(py, |watch| {
            self.answer(
                &call,
                Some(item),
                &settings(self.max_memory, 1, watch),
                |model, root, inputs, settings| match count {
                    None => model.best(&root[0], &inputs, settings),
                    Some(count) => model.derivations(&root[0], count, seed, &inputs, settings),
                },
            )
        })?;
        self.warn(py, &variant, &answer)?;
        let writer = Writer { py, coding: &call.coding, outputs: &[], arrays: &[], hole: f64::NAN };
        let (given, all) = (Arc::new(call.given), PyList::empty(py));
        let kept = Vec::from_iter(
            self.function.predicates.iter().filter(|own| !answer.left_out.contains(own)).cloned(),
        );
        for derivation in std::mem::take(&mut answer.run.derivations) {
            let Listed { root, weight, outputs } =
                Derivation::of(&derivation).listed(&|item| kept.contains(&item.predicate()));
            let items = PyDict::new(py);
            self.names(&answer.left_out)
                .iter()
                .try_for_each(|name| items.set_item(name, py.None()))?;
            self.names(&kept)
                .iter()
                .try_for_each(|name| items.set_item(name, PyList::empty(py)))?;
            for output in &outputs {
                items.set_item(
                    self.function.name(&output.rows.predicate),
                    writer.keys(&output.rows)?,
                )?;
            }
            let logarithm = if let Datum::Number(own) = &weight {
                log(own).ok().map(|own| own.float())
            } else {
                None
            };
            let picture = Picture {
                variant: variant.clone(),
                given: given.clone(),
                derivation,
                max_memory: self.max_memory,
            };
            all.append((
                root.to_string(),
                datum(py, &weight)?,
                logarithm.unwrap_or(f64::NAN),
                items,
                picture,
            ))?;
        }
        Ok(all)
    }
}

#[pymethods]
impl Picture {
    /// `None` if the program has no table to draw, or if that would take long.
    fn svg(&self, py: Python) -> Result<Option<String>, Error> {
        let (root, end) = (&self.derivation.nodes[0].item, Instant::now() + TIME_TO_DRAW);
        detached(py, |watch| {
            let watch = |progress| watch(progress) && Instant::now() < end;
            let settings =
                Settings { arrays: Arrays::Never, ..settings(self.max_memory, 1, &watch) };
            let inputs = self.variant.inputs(self.given.iter());
            Ok(self.variant.model.picture(root, &self.derivation, &inputs, &settings).ok())
        })
    }

    /// The derivation as `run` prints it.
    fn facts(&self) -> Vec<String> {
        let is_shown = |item: &Atom| self.variant.model.is_the_users(&item.predicate());
        facts(&Derivation::of(&self.derivation).outputs(&is_shown)).collect()
    }
}

//! Matrices over a semiring, whose entries may have no value.

use crate::shortcut::Engine;
use crate::terms::no_integer;
use crate::{Decline, Stop};
use dyna_core::arithmetic::Num;
use dyna_core::arithmetic::functions::residue;
use dyna_core::program::Operator;

/// The machine words that the products of one squaring may go through.
const MOST_WORDS: u64 = 1 << 27;

pub type Vector = Vec<Option<Num>>;
/// By columns.
pub type Matrix = Vec<Vector>;

pub struct Algebra {
    plus: Operator,
    times: Operator,
    modulus: Option<Num>,
    rounds_integers: bool,
    has_floats: bool,
}

impl Algebra {
    /// Declines unless it is a semiring on these numbers, in which no digits cancel.
    pub fn new<'a>(
        plus: Operator,
        times: Operator,
        modulus: Option<Num>,
        rounds_integers: bool,
        numbers: impl Iterator<Item = &'a Num> + Clone,
    ) -> Result<Algebra, Decline> {
        let float = numbers.clone().find(|number| !number.is_integer());
        let is_signed = times == Operator::Multiply && numbers.clone().any(Num::is_negative);
        let has_floats = float.is_some() || rounds_integers || plus == Operator::LogAddExp;
        match float {
            _ if numbers.clone().any(Num::is_infinite) => Err(Decline::Infinite),
            Some(float) if modulus.is_some() => Err(no_integer(float)),
            _ if is_signed && (has_floats || plus != Operator::Add) => Err(Decline::Negative),
            _ => Ok(Algebra { plus, times, modulus, rounds_integers, has_floats }),
        }
    }

    /// Whether squaring doubles the relative error of an entry.
    pub fn rounds_products(&self) -> bool {
        self.has_floats && (self.times == Operator::Multiply || self.plus == Operator::LogAddExp)
    }

    pub fn one(&self) -> Num {
        self.admitted(&Num::Small((self.times == Operator::Multiply).into()))
    }

    pub fn admitted(&self, number: &Num) -> Num {
        if self.rounds_integers { number.to_float() } else { number.clone() }
    }

    fn calculate(&self, operator: Operator, left: &Num, right: &Num) -> Result<Num, Decline> {
        let result = operator.apply([left, right, right]).or(Err(Decline::Message))?;
        let is_lost = result.is_infinite()
            || (operator == Operator::Multiply
                && result.is_zero()
                && !left.is_zero()
                && !right.is_zero());
        if is_lost || !(self.has_floats || result.is_integer()) {
            Err(Decline::TooLarge)
        } else {
            Ok(result)
        }
    }

    #[inline]
    pub fn add(&self, total: &mut Option<Num>, value: Num) -> Result<(), Decline> {
        *total = Some(
            total
                .as_ref()
                .map_or(Ok(value.clone()), |old| self.calculate(self.plus, old, &value))?,
        );
        Ok(())
    }

    fn reduced(&self, total: Option<Num>) -> Option<Num> {
        let Some(modulus) = &self.modulus else { return total };
        total.map(|total| {
            residue(&total, modulus).expect("both are integers, and the modulus is positive")
        })
    }

    /// The sum of those entries of the vector that have values, each times its coefficient.
    pub fn combination(
        &self,
        terms: &[(usize, Num)],
        vector: &Vector,
    ) -> Result<Option<Num>, Decline> {
        let mut total = None;
        for (place, coefficient) in terms {
            if let Some(entry) = &vector[*place] {
                self.add(&mut total, self.calculate(self.times, entry, coefficient)?)?;
            }
        }
        Ok(self.reduced(total))
    }

    pub fn apply(&self, matrix: &Matrix, vector: &Vector) -> Result<Vector, Decline> {
        let mut totals = vec![None; vector.len()];
        for (column, scale) in matrix.iter().zip(vector) {
            let Some(scale) = scale else { continue };
            for (total, entry) in totals.iter_mut().zip(column) {
                if let Some(entry) = entry {
                    self.add(total, self.calculate(self.times, entry, scale)?)?;
                }
            }
        }
        Ok(totals.into_iter().map(|total| self.reduced(total)).collect())
    }

    pub fn square(&self, matrix: &Matrix, engine: &mut dyn Engine) -> Result<Matrix, Stop> {
        let (size, bulk) =
            (matrix.len() as u64, matrix.iter().flatten().flatten().map(Num::bulk).sum::<u64>());
        if bulk * size > MOST_WORDS {
            return Err(Decline::TooLarge.into());
        }
        engine.spend(size * size * size / 16)?;
        if let Some(square) = self.square_in_machine_words(matrix) {
            return Ok(square);
        }
        let mut square = Vec::new();
        for column in matrix {
            engine.spend(size * size)?;
            square.push(self.apply(matrix, column)?);
        }
        Ok(square)
    }

    /// Residues and the sums of a `min=` or `max=` mostly fit 128 bits. `None` if these do not.
    fn square_in_machine_words(&self, matrix: &Matrix) -> Option<Matrix> {
        match (self.plus, self.times, &self.modulus) {
            _ if self.has_floats => None,
            (Operator::Add, _, Some(Num::Small(modulus @ ..=0x00ff_ffff_ffff_ffff))) => {
                let in_range = |entry: i128| Some(entry.rem_euclid(i128::from(*modulus)));
                square_with(
                    matrix,
                    in_range,
                    0,
                    |total, left, right| total + i128::from(left as i64) * i128::from(right as i64),
                    in_range,
                )
            }
            (Operator::Min | Operator::Max, Operator::Add, _) => {
                let sign = if self.plus == Operator::Min { 1 } else { -1 };
                let signed =
                    |entry: i128| Some(sign * entry).filter(|_| entry.unsigned_abs() < 1 << 125);
                square_with(
                    matrix,
                    signed,
                    i128::MAX,
                    |total, left, right| total.min(left + right),
                    |total| Some(sign * total),
                )
            }
            _ => None,
        }
    }
}

fn square_with(
    matrix: &Matrix,
    encode: impl Fn(i128) -> Option<i128>,
    zero: i128,
    add_product: impl Fn(i128, i128, i128) -> i128,
    decode: impl Fn(i128) -> Option<i128>,
) -> Option<Matrix> {
    let entry = |(row, entry): (usize, &Option<Num>)| match entry.as_ref()? {
        Num::Small(small) => Some(encode((*small).into()).map(|entry| (row, entry))),
        Num::Big(big) => {
            Some(i128::try_from(&***big).ok().and_then(&encode).map(|entry| (row, entry)))
        }
        Num::Float(_) | Num::Wide(..) => Some(None),
    };
    let columns: Vec<Vec<_>> = matrix
        .iter()
        .map(|column| column.iter().enumerate().filter_map(entry).collect())
        .collect::<Option<_>>()?;
    let square = columns.iter().map(|scales| {
        let mut totals = vec![(zero, false); matrix.len()];
        for &(middle, scale) in scales {
            for &(row, entry) in &columns[middle] {
                totals[row] = (add_product(totals[row].0, entry, scale), true);
            }
        }
        let value = |(total, has_value): (i128, bool)| {
            decode(total).filter(|_| has_value).map(|total| dashu_int::IBig::from(total).into())
        };
        totals.into_iter().map(value).collect()
    });
    Some(square.collect())
}

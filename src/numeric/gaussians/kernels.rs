//! Small Hermitian matrices, one in each lane: too small for LAPACK to pay, and all alike, so they need no shuffles.
//!
//! Each kernel takes a batch from some lane on, and handles a register's worth of lanes.

use std::marker::PhantomData;

use super::lanes::Lanes;
use super::packed_index;
use crate::numeric::Scalar;
use crate::numeric::simd::{Float, Simd, Vector};

/// Columns of a basis that [`Kernels::transform`] carries in registers at once.
pub(super) const BASIS_BLOCK: usize = 4;

/// The kernels for Gaussians of one dimension.
#[derive(Clone, Copy)]
pub(super) struct Kernels<S, T, F> {
    simd: S,
    dim: usize,
    numbers: PhantomData<(T, F)>,
}

/// Numbers of workspace that any kernel needs.
pub(super) fn workspace_length<T: Scalar, F: Float>(dim: usize) -> usize {
    (triangle(dim) + dim * BASIS_BLOCK.max(3)) * T::PARTS * F::LINE
}

/// Entries above row `row` of a lower triangle.
#[inline(always)]
fn triangle(row: usize) -> usize {
    row * (row + 1) / 2
}

impl<S: Simd, T: Scalar, F: Float> Kernels<S, T, F> {
    const SIZE: usize = Lanes::<S, T, F>::SIZE;

    #[inline(always)]
    pub fn new(simd: S, dim: usize) -> Self {
        Self { simd, dim, numbers: PhantomData }
    }

    /// Turns natural parameters `(b, P)` into the mean `b P^-1` and the covariance `P^-1`, in place.
    /// Where `P` is not positive definite they come out as NaN.
    #[inline(always)]
    pub fn invert(self, batch: &mut [F], workspace: &mut [F]) {
        self.unpack(batch, workspace);
        self.factorize(workspace);
        let (matrix, rest) = workspace.split_at_mut(triangle(self.dim) * Self::SIZE);
        let (mean, scratch) = rest.split_at_mut(self.dim * Self::SIZE);
        self.substitute_back(matrix, mean);
        self.invert_factor(matrix, scratch);
        self.pack(workspace, batch);
    }

    /// Overwrites `P` with its Cholesky factor `L`, keeping the reciprocals of the diagonal. The row below the triangle
    /// is treated like the others, which turns `b` into `b L^-H`.
    #[inline(always)]
    fn factorize(self, workspace: &mut [F]) {
        for col in 0..self.dim {
            let (above, mut below) = workspace.split_at_mut(triangle(col + 1) * Self::SIZE);
            let (pivot_row, pivot) = above[triangle(col) * Self::SIZE..].split_at_mut(col * Self::SIZE);
            let diagonal = self.less_dot(self.load(pivot), pivot_row, pivot_row).re;
            let reciprocal = diagonal.constant(F::one()) / diagonal.sqrt();
            reciprocal.store(pivot);
            for row in col + 1..=self.dim {
                let (entries, entry) = below.split_at_mut(col * Self::SIZE);
                self.less_dot(self.load(entry), entries, pivot_row).scaled(reciprocal).store(entry);
                below = &mut below[(row + 1) * Self::SIZE..];
            }
        }
    }

    /// `start - sum of a conj(b)`.
    #[inline(always)]
    fn less_dot(self, start: Lanes<S, T, F>, a: &[F], b: &[F]) -> Lanes<S, T, F> {
        let mut total = start;
        for (a, b) in a.chunks_exact(Self::SIZE).zip(b.chunks_exact(Self::SIZE)) {
            total = total.add_product(self.load(a).negated(), self.load(b).conj());
        }
        total
    }

    /// Multiplies `mean` by `L^-1`. Substitution stays accurate where a product with the inverse would not.
    #[inline(always)]
    fn substitute_back(self, factor: &[F], mean: &mut [F]) {
        for row in (0..self.dim).rev() {
            let (entries, diagonal) = factor[triangle(row) * Self::SIZE..].split_at(row * Self::SIZE);
            let (earlier, this) = mean.split_at_mut(row * Self::SIZE);
            let solved = self.load(this).scaled(Vector::load(self.simd, diagonal));
            solved.store(this);
            for (to, entry) in earlier.chunks_exact_mut(Self::SIZE).zip(entries.chunks_exact(Self::SIZE)) {
                self.load(to).add_product(solved.negated(), self.load(entry)).store(to);
            }
        }
    }

    /// Overwrites `L` with `C = (L L^H)^-1`, last column first: `C L = L^-H` is zero below the diagonal, so each column
    /// of `C` follows from the block to its right (Takahashi's recurrence).
    #[inline(always)]
    fn invert_factor(self, matrix: &mut [F], scratch: &mut [F]) {
        let at = |row: usize, col: usize| (triangle(row) + col) * Self::SIZE;
        let (column, product) = scratch.split_at_mut(self.dim * Self::SIZE);
        for col in (0..self.dim).rev() {
            let reciprocal = Vector::load(self.simd, &matrix[at(col, col)..]);
            for (done, row) in (col + 1..self.dim).enumerate() {
                let own = self.load(&matrix[at(row, col)..]).scaled(-reciprocal);
                own.store(&mut column[done * Self::SIZE..]);
                let mut total = own.scaled(Vector::load(self.simd, &matrix[at(row, row)..]));
                let known = matrix[at(row, col + 1)..at(row, row)].chunks_exact(Self::SIZE);
                for ((known, other), to) in
                    known.zip(column.chunks_exact(Self::SIZE)).zip(product.chunks_exact_mut(Self::SIZE))
                {
                    let known = self.load(known);
                    total = total.add_product(known, self.load(other));
                    self.load(to).add_product(known.conj(), own).store(to);
                }
                total.store(&mut product[done * Self::SIZE..]);
            }
            let mut diagonal = Lanes::real(reciprocal * reciprocal);
            for (done, row) in (col + 1..self.dim).enumerate() {
                let entry = self.load(&product[done * Self::SIZE..]);
                diagonal = diagonal.add_product(entry.conj(), self.load(&column[done * Self::SIZE..]));
                entry.store(&mut matrix[at(row, col)..]);
            }
            diagonal.re.store(&mut matrix[at(col, col)..]);
        }
    }

    /// Writes the mean `u A` and the covariance `A^H C A`. `basis` is `A` in blocks of [`BASIS_BLOCK`] columns, each
    /// row-major with interleaved parts.
    #[inline(always)]
    pub fn transform(self, batch: &[F], basis: &[F], new_dim: usize, to: &mut [F], workspace: &mut [F]) {
        let block_row = BASIS_BLOCK * T::PARTS;
        let block = |first: usize| &basis[first * self.dim * T::PARTS..][..self.dim * block_row];
        let new = Self::new(self.simd, new_dim);
        for first in (0..new_dim).step_by(BASIS_BLOCK) {
            let mut means = [Lanes::zero(self.simd); BASIS_BLOCK];
            for (row, basis_row) in block(first).chunks_exact(block_row).enumerate() {
                self.add_multiples(&mut means, self.mean(batch, row), basis_row);
                // Row `row` of `C A`, kept conjugated and by column.
                let mut sums = [Lanes::zero(self.simd); BASIS_BLOCK];
                for (col, basis_row) in block(first).chunks_exact(block_row).enumerate() {
                    let entry =
                        if col <= row { self.entry(batch, row, col) } else { self.entry(batch, col, row).conj() };
                    self.add_multiples(&mut sums, entry, basis_row);
                }
                for (offset, sum) in sums.into_iter().enumerate() {
                    sum.conj().store(&mut workspace[(offset * self.dim + row) * Self::SIZE..]);
                }
            }
            for (offset, row) in (first..new_dim.min(first + BASIS_BLOCK)).enumerate() {
                means[offset].store_apart(&mut to[row * T::PARTS * F::LINE..], F::LINE);
                let half = &workspace[offset * self.dim * Self::SIZE..][..self.dim * Self::SIZE];
                for other in (0..=row).step_by(BASIS_BLOCK) {
                    let mut sums = [Lanes::zero(self.simd); BASIS_BLOCK];
                    for (entry, basis_row) in half.chunks_exact(Self::SIZE).zip(block(other).chunks_exact(block_row)) {
                        self.add_multiples(&mut sums, self.load(entry), basis_row);
                    }
                    for (col, sum) in (other..=row).zip(sums) {
                        new.set_entry(to, row, col, sum);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn add_multiples(self, sums: &mut [Lanes<S, T, F>; BASIS_BLOCK], value: Lanes<S, T, F>, multipliers: &[F]) {
        for (at, sum) in sums.iter_mut().enumerate() {
            *sum = sum.add_product(value, Lanes::splat(self.simd, &multipliers[at * T::PARTS..]));
        }
    }

    /// Writes the packed `u^H u + C`, with the entries off the diagonal times `sqrt(2)`, a cache line for each.
    #[inline(always)]
    pub fn second_moment(self, batch: &[F], to: &mut [F]) {
        let root_two = Vector::splat(self.simd, F::narrow(std::f64::consts::SQRT_2));
        for row in 0..self.dim {
            let own = self.mean(batch, row).conj();
            for col in 0..row {
                let moment = self.entry(batch, row, col).add_product(own, self.mean(batch, col));
                moment.scaled(root_two).store_apart(&mut to[packed_index::<T>(row, col) * F::LINE..], F::LINE);
            }
            let moment = self.entry(batch, row, row).add_product(own, own.conj());
            moment.re.store(&mut to[packed_index::<T>(row, row) * F::LINE..]);
        }
    }

    /// The sum over the lanes of `x C x^H`. `vectors` is laid out as a batch's means are.
    #[inline(always)]
    pub fn quadratic_forms(self, batch: &[F], vectors: &[F]) -> F {
        let mut total = Lanes::zero(self.simd);
        for row in 0..self.dim {
            let own = self.mean(vectors, row);
            let mut half = own.conj().scaled(self.entry(batch, row, row).re * F::narrow(0.5));
            for col in 0..row {
                half = half.add_product(self.entry(batch, row, col), self.mean(vectors, col).conj());
            }
            total = total.add_product(own, half);
        }
        total.re.sum() * F::narrow(2.0)
    }

    /// Copies a batch to a workspace: the lower triangle, then the mean as one more row.
    #[inline(always)]
    fn unpack(self, batch: &[F], workspace: &mut [F]) {
        for row in 0..self.dim {
            self.mean(batch, row).store(&mut workspace[(triangle(self.dim) + row) * Self::SIZE..]);
            for col in 0..=row {
                self.entry(batch, row, col).store(&mut workspace[(triangle(row) + col) * Self::SIZE..]);
            }
        }
    }

    #[inline(always)]
    fn pack(self, workspace: &[F], batch: &mut [F]) {
        for row in 0..self.dim {
            let mean = self.load(&workspace[(triangle(self.dim) + row) * Self::SIZE..]);
            mean.store_apart(&mut batch[row * T::PARTS * F::LINE..], F::LINE);
            for col in 0..=row {
                self.set_entry(batch, row, col, self.load(&workspace[(triangle(row) + col) * Self::SIZE..]));
            }
        }
    }

    #[inline(always)]
    fn load(self, workspace: &[F]) -> Lanes<S, T, F> {
        Lanes::load(self.simd, workspace)
    }

    #[inline(always)]
    fn mean(self, batch: &[F], at: usize) -> Lanes<S, T, F> {
        Lanes::load_apart(self.simd, &batch[at * T::PARTS * F::LINE..], F::LINE)
    }

    /// The matrix entry at `col <= row`.
    #[inline(always)]
    fn entry(self, batch: &[F], row: usize, col: usize) -> Lanes<S, T, F> {
        let from = &batch[(self.dim * T::PARTS + packed_index::<T>(row, col)) * F::LINE..];
        if T::PARTS == 2 && row == col {
            return Lanes::real(Vector::load(self.simd, from));
        }
        Lanes::load_apart(self.simd, from, F::LINE)
    }

    #[inline(always)]
    fn set_entry(self, batch: &mut [F], row: usize, col: usize, value: Lanes<S, T, F>) {
        let to = &mut batch[(self.dim * T::PARTS + packed_index::<T>(row, col)) * F::LINE..];
        if T::PARTS == 2 && row == col { value.re.store(to) } else { value.store_apart(to, F::LINE) }
    }
}

// SPDX-License-Identifier: MIT
//! Send numbers from one thread to another and add them up. It needs no module.
//!
//! usage: threads

use std::{ffi::c_void, io, ptr, thread};

const SLOTS: u32 = 0;
const FOREVER: i64 = -1;

/// `struct spscq_params`, in which zero selects each default.
#[repr(C, align(8))]
#[derive(Default)]
struct Params {
    format: u32,
    flags: u32,
    size: u64,
    max_bytes: u64,
    start: u64,
    item_size: u32,
    cache: u32,
    reserve: u32,
    reserved: [u32; 5],
}

type Handle = *mut c_void;

#[link(name = "spscq")]
extern "C" {
    fn spscq_create_local(params: &Params, producer: &mut Handle, consumer: &mut Handle) -> i32;
    fn spscq_push_wait(end: Handle, word: u64, timeout_ns: i64) -> i32;
    fn spscq_pop_wait(end: Handle, word: &mut u64, timeout_ns: i64) -> i32;
    fn spscq_close(end: Handle) -> i32;
}

fn check(result: i32) -> io::Result<()> {
    match result {
        0.. => Ok(()),
        _ => Err(io::Error::from_raw_os_error(-result)),
    }
}

/// An open end. Its verbs take `&mut self`, since one thread at a time may use it.
struct End(Handle);

// SAFETY: an end is not tied to the thread that made it.
unsafe impl Send for End {}

impl End {
    /// Returns the producer and the consumer of a new channel.
    fn pair(params: &Params) -> io::Result<(End, End)> {
        let (mut producer, mut consumer) = (ptr::null_mut(), ptr::null_mut());
        // SAFETY: `Params` has the layout of the C struct.
        check(unsafe { spscq_create_local(params, &mut producer, &mut consumer) })?;
        Ok((End(producer), End(consumer)))
    }

    fn push(&mut self, word: u64) -> io::Result<()> {
        // SAFETY: the handle is open, and nobody else is using it.
        check(unsafe { spscq_push_wait(self.0, word, FOREVER) })
    }

    /// Returns `None` at the end of the stream.
    fn pop(&mut self) -> io::Result<Option<u64>> {
        let mut word = 0;
        // SAFETY: the handle is open, and nobody else is using it.
        match check(unsafe { spscq_pop_wait(self.0, &mut word, FOREVER) }) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(None),
            result => result.map(|()| Some(word)),
        }
    }
}

impl Drop for End {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and is not used again.
        unsafe { spscq_close(self.0) };
    }
}

fn main() -> io::Result<()> {
    let (mut producer, mut consumer) = End::pair(&Params {
        format: SLOTS,
        size: 1024,
        ..Params::default()
    })?;
    // The thread drops the producer when it is done, which ends the stream.
    let sender = thread::spawn(move || (1..=100_000).try_for_each(|n| producer.push(n)));

    let mut sum = 0;
    while let Some(n) = consumer.pop()? {
        sum += n;
    }
    println!("the sum is {sum}");
    sender.join().expect("the sender panicked")
}

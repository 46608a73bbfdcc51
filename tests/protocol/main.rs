//! The language server, driven as an editor drives it.

mod advice;
mod client;
mod data;
mod features;
mod lifecycle;
mod optimizing;
mod races;
mod settings;
mod text;
mod typing;
mod workspace;

//! JSON, archives, folders, files of labels with several columns, and what is not read.

mod archives;
mod batches;
mod folders;
mod json;
mod labels;
mod unsupported;

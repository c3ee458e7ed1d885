use warpline::queue::Heap as MyQueue;

// BLOCK

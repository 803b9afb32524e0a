// Package gutenberg is all that a Go service needs to take requests from Gutenberg.
//
//	GOOS=linux GOARCH=riscv64 go build
//
// main loads its data, calls Serve, and then checks its data and returns.
//
// SPDX-License-Identifier: MIT OR Apache-2.0
package gutenberg

import (
	"runtime"
	"sync"
	"syscall"
	"unsafe"
)

// Kind says what an operation does.
type Kind uint32

// The kinds of operation.
const (
	Read Kind = iota
	Write
	Insert
	Delete
	Scan
)

// Op is one operation of a request.
type Op struct {
	// Key is below Keys(), unless it is new since loading.
	Key  uint64
	Kind Kind
	// Size is the bytes of the value, or the records of a scan.
	Size uint32
}

// Request is valid until the handler returns.
type Request struct {
	// ID counts the service's requests from 0, in the order of their arrival.
	ID uint64
	// Seed is for whatever else the handler wants to draw. It is the same under every system.
	Seed uint64
	User uint32
	Ops  []Op
}

// The system calls that only Gutenberg knows.
const (
	callKeys = 0x47550000 + iota
	callCores
	callExpectThreads
	callReceive
	callAnchor
	callName
)

// What Gutenberg writes for a request. Only the pages that a request fills take memory.
type message struct {
	id, seed      uint64
	user, opCount uint32
	_             uint64
	ops           [2 * 65536]Op
}

func ask(call uintptr) uint64 {
	answer, _, errno := syscall.RawSyscall(call, 0, 0, 0)
	if errno != 0 {
		panic("this service runs only in Gutenberg, as a workload of kind program")
	}
	return uint64(answer)
}

// Keys returns the number of keys to load.
func Keys() uint64 { return ask(callKeys) }

// Serve calls handle for each request, from one thread for each core, and returns when the run ends.
func Serve(handle func(*Request)) {
	var serving sync.WaitGroup
	cores := ask(callCores)
	syscall.RawSyscall(callExpectThreads, uintptr(cores), 0, 0)
	for ; cores > 0; cores-- {
		serving.Add(1)
		go func() {
			defer serving.Done()
			receiveAll(handle)
		}()
	}
	serving.Wait()
}

func receiveAll(handle func(*Request)) {
	// A request ends when the thread that got it asks for the next.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	// On the heap it would make the garbage collector wait for hundreds of megabytes more.
	size := unsafe.Sizeof(message{})
	buffer, err := syscall.Mmap(-1, 0, int(size), syscall.PROT_READ|syscall.PROT_WRITE,
		syscall.MAP_PRIVATE|syscall.MAP_ANON|syscall.MAP_STACK)
	if err != nil {
		panic(err)
	}
	received, request := (*message)(unsafe.Pointer(&buffer[0])), new(Request)
	for {
		if _, _, errno := syscall.Syscall(callReceive, uintptr(unsafe.Pointer(received)), size, 0); errno != 0 {
			return
		}
		*request = Request{received.id, received.seed, received.user, received.ops[:received.opCount]}
		handle(request)
	}
}

// Anchor says where a key's data lie. Otherwise the router learns that from the key's earlier requests.
func Anchor[T any](key uint64, data *T) {
	syscall.RawSyscall(callAnchor, uintptr(key), uintptr(unsafe.Pointer(data)), 0)
}

// Name gives a slice's elements a name in the report of where the time went.
func Name[T any](data []T, name string) {
	if len(data) > 0 && name != "" {
		bytes, text := uintptr(len(data))*unsafe.Sizeof(data[0]), []byte(name)
		syscall.RawSyscall6(callName, uintptr(unsafe.Pointer(&data[0])), bytes,
			uintptr(unsafe.Pointer(&text[0])), uintptr(len(text)), 0, 0)
	}
}

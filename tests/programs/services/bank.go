// Moves money between accounts whose histories are garbage soon. A goroutine keeps a journal, a timer
// audits, and some requests fan out. It fails unless every invariant holds at the end.
package main

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"bank/gutenberg"
)

const firstBalance, historyLength = 100, 4

// A balance after a change. Its padding holds copies, which show any byte that was lost or freed too early.
type entry struct {
	balance int64
	copies  [30]int64
	earlier *entry
}

type account struct {
	sync.Mutex
	latest *entry
}

func (a *account) add(amount int64) {
	a.Lock()
	defer a.Unlock()
	next := &entry{balance: a.latest.balance + amount, earlier: a.latest}
	for position := range next.copies {
		next.copies[position] = next.balance
	}
	a.latest = next
	for age := 0; next != nil; age, next = age+1, next.earlier {
		require(next.balance == firstBalance || next.copies[age] == next.balance, "a damaged entry")
		if age == historyLength {
			next.earlier = nil
		}
	}
}

func require(holds bool, what string) {
	if !holds {
		panic(what)
	}
}

func collections() uint32 {
	var statistics runtime.MemStats
	runtime.ReadMemStats(&statistics)
	return statistics.NumGC
}

func main() {
	// This makes it collect every few hundred requests.
	debug.SetGCPercent(5)
	accounts := make([]account, gutenberg.Keys())
	gutenberg.Name(accounts, "accounts")
	for key := range accounts {
		accounts[key].latest = &entry{balance: firstBalance}
		gutenberg.Anchor(uint64(key), &accounts[key])
	}
	var served, ticks, servedAtLastTick atomic.Int64
	journal, journalled := make(chan []uint64, 64), make(chan int64)
	go func() {
		var count int64
		for keys := range journal {
			require(len(keys) > 0, "an empty record")
			count++
		}
		journalled <- count
	}()
	go func() {
		for range time.Tick(time.Millisecond) {
			if now := served.Load(); servedAtLastTick.Swap(now) < now {
				ticks.Add(1)
			}
		}
	}()
	before := collections()
	gutenberg.Serve(func(request *gutenberg.Request) {
		keys := make([]uint64, 0, 512)
		var moving sync.WaitGroup
		for _, op := range request.Ops {
			from, to := &accounts[op.Key], &accounts[(op.Key+request.Seed)%uint64(len(accounts))]
			keys = append(keys, op.Key)
			from.add(-1)
			if request.ID%16 != 0 {
				to.add(1)
				continue
			}
			moving.Add(1)
			go func() {
				to.add(1)
				moving.Done()
			}()
		}
		moving.Wait()
		journal <- keys
		served.Add(1)
	})
	close(journal)
	var sum int64
	for key := range accounts {
		sum += accounts[key].latest.balance
	}
	fmt.Printf("%d requests, %d ticks and %d collections\n", served.Load(), ticks.Load(), collections()-before)
	require(sum == firstBalance*int64(len(accounts)), "money was lost or made")
	require(<-journalled == served.Load(), "the journal is incomplete")
	require(ticks.Load() > 1 && collections() > before+1, "no timer or collection ran among the requests")
}

// The ring of ring.rs in SystemC, with methods (its fastest kind of process) and no back-pressure.
// Prints the CPU time for each message, in nanoseconds.
#define SC_INCLUDE_DYNAMIC_PROCESSES
#include <systemc>
#include <tlm_utils/peq_with_get.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <memory>
#include <vector>

constexpr uint32_t WORKERS = 128, FIRST_CONTROLLER = WORKERS + 16, UNITS = FIRST_CONTROLLER + 128;

struct Token {
  uint32_t worker, state;
};

struct Unit;
static std::vector<std::unique_ptr<Unit>> units;
static long messages_left;

struct Unit : sc_core::sc_module {
  uint32_t id;
  tlm_utils::peq_with_get<Token> mailbox{"mailbox"};

  SC_HAS_PROCESS(Unit);
  Unit(sc_core::sc_module_name name, uint32_t id) : sc_module(name), id(id) {
    SC_METHOD(handle);
    sensitive << mailbox.get_event();
    dont_initialize();
  }

  void handle() {
    while (Token* token = mailbox.get_next_transaction()) {
      if (--messages_left == 0) sc_core::sc_stop();
      token->state = token->state * 1664525u + 1013904223u;
      const uint32_t choice = token->state >> 28, jitter_ps = token->state >> 8 & 0x7FFF;
      uint32_t to = token->worker, delay_ps = 30000 + jitter_ps;
      if (id < WORKERS) {
        to = WORKERS + choice, delay_ps = 3000 + jitter_ps;
      } else if (id < FIRST_CONTROLLER) {
        to = FIRST_CONTROLLER + (id - WORKERS) * 8 + choice / 2, delay_ps = 3000;
      }
      units[to]->mailbox.notify(*token, sc_core::sc_time::from_value(delay_ps));
    }
  }
};

int sc_main(int argc, char* argv[]) {
  if (argc != 2) return 2;
  const long messages = messages_left = std::atol(argv[1]);
  for (uint32_t id = 0; id < UNITS; id++) {
    units.push_back(std::make_unique<Unit>(sc_core::sc_gen_unique_name("unit"), id));
  }
  std::vector<Token> tokens(WORKERS);
  for (uint32_t worker = 0; worker < WORKERS; worker++) {
    tokens[worker] = {worker, worker};
    units[worker]->mailbox.notify(tokens[worker], sc_core::sc_time::from_value(1));
  }
  const std::clock_t started = std::clock();
  sc_core::sc_start();
  std::printf("\n%f\n", 1e9 * (std::clock() - started) / CLOCKS_PER_SEC / messages);
  std::fflush(stdout);
  std::_Exit(0);
}

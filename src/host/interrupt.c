#include "host/interrupt.h"

#include "bind/monitor.h"

#include <pthread.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

static const struct itimerspec GRACE = {.it_value.tv_nsec = 700000000};

static atomic_bool interrupted;
static lua_State *running;
static pthread_t lua_thread;
static struct sigaction previous;
static timer_t deadline;
static bool has_deadline;

static void stop_lua(lua_State *L, lua_Debug *frame) {
    (void)frame;
    hl_check_interrupt(L);
    lua_sethook(L, NULL, 0, 0); /* a coroutine inherited the hook of an interrupt that is over */
}

_Noreturn void hl_interrupt_exit(void) {
    sigset_t just_interrupt;
    sigemptyset(&just_interrupt);
    sigaddset(&just_interrupt, SIGINT);
    signal(SIGINT, SIG_DFL);
    pthread_sigmask(SIG_UNBLOCK, &just_interrupt, NULL);
    raise(SIGINT);
    _exit(128 + SIGINT);
}

static void on_interrupt(int number, siginfo_t *origin, void *context) {
    (void)context;
    if (origin->si_code == SI_TIMER)
        hl_interrupt_exit();
    if (!pthread_equal(pthread_self(), lua_thread)) {
        pthread_kill(lua_thread, number); /* lua_sethook is safe only on Lua's own thread */
        return;
    }
    if (atomic_exchange(&interrupted, true)) {
        if (!has_deadline)
            hl_interrupt_exit();
        return;
    }
    lua_sethook(running, stop_lua, LUA_MASKCOUNT, 1);
    if (has_deadline)
        timer_settime(deadline, 0, &GRACE, NULL);
}

void hl_interrupt_arm(lua_State *L, bool patient) {
    running = L;
    lua_thread = pthread_self();
    hl_set_interrupt_flag(L, &interrupted);
    struct sigevent expiry = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGINT};
    has_deadline = !patient && timer_create(CLOCK_MONOTONIC, &expiry, &deadline) == 0;
    struct sigaction action = {.sa_sigaction = on_interrupt, .sa_flags = SA_SIGINFO};
    sigemptyset(&action.sa_mask);
    sigaction(SIGINT, &action, &previous);
}

bool hl_interrupt_disarm(void) {
    if (has_deadline)
        timer_delete(deadline);
    sigaction(SIGINT, &previous, NULL);
    lua_sethook(running, NULL, 0, 0);
    return atomic_exchange(&interrupted, false);
}

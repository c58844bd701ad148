/* Spins at idle priority, so that its core never halts, as with Linux's idle=poll. */
#define _GNU_SOURCE
#include <sched.h>
#include <unistd.h>

int main(void) {
    if (sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){0})) return 1;
    alarm(3600);
    for (;;) sched_yield(); /* or now and then the scheduler would leave it a whole tick */
}

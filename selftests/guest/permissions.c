// SPDX-License-Identifier: GPL-2.0
/* Who may open the device, and who may use, see and remove a named channel. */
#include <grp.h>
#include <sched.h>
#include <sys/fsuid.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#include <kselftest_harness.h>

#include "knobs.h"
#include "test_end.h"

#define OWNER		1000
#define GROUP		2000
#define STRANGER	3000
#define NO_USERNS	(-1)

/* The first three are how far their bits are shifted in a mode. */
enum class { OF_OTHERS = 0, OF_GROUP = 3, OF_OWNER = 6, PRIVILEGED };

static const unsigned int modes[] = { 0000, 0600, 0420, 0204, 0042, 0666 };

static int map_id(const char *path, int inside, int outside)
{
	char line[32];

	sprintf(line, "%d %d 1", inside, outside);
	return knob_write(path, line);
}

static int become(uid_t uid, gid_t gid, gid_t extra_group)
{
	return setgroups(1, &extra_group) || setgid(gid) || setuid(uid) ? -errno : 0;
}

/* Gain every capability in a new user namespace, and be @id there. */
static int enter_userns(int id)
{
	int uid = getuid(), gid = getgid();

	if (prctl(PR_SET_DUMPABLE, 1) || unshare(CLONE_NEWUSER))
		return -errno;
	return knob_write("/proc/self/setgroups", "deny") ?:
	       map_id("/proc/self/uid_map", id, uid) ?:
	       map_id("/proc/self/gid_map", id == OWNER ? GROUP : id, gid);
}

TEST(device_is_for_root_only)
{
	struct spscq_params params = {};
	struct spscq_end *end;
	struct stat device;

	ASSERT_EQ(0, stat(SPSCQ_DEVICE, &device));
	EXPECT_EQ(S_IFCHR | 0600, device.st_mode);
	EXPECT_EQ(0, device.st_uid);
	ASSERT_EQ(0, become(STRANGER, 0, 0));
	EXPECT_EQ(-EACCES, spscq_create(&params, SPSCQ_PRODUCER, &end));
	ASSERT_EQ(0, enter_userns(0));
	EXPECT_EQ(-EACCES, spscq_create(&params, SPSCQ_PRODUCER, &end));
}

/* For each mode and role, a channel of OWNER's with that end vacant and the other one held. */
FIXTURE(caller) {
	char name[ARRAY_SIZE(modes)][2][16];
	struct spscq_end *held[ARRAY_SIZE(modes)][2];
	struct spscq_end *anonymous;
};

FIXTURE_VARIANT(caller) {
	enum class class;
	uid_t uid;
	gid_t gid;
	gid_t extra_group;
	int userns_id;
};

FIXTURE_VARIANT_ADD(caller, root) {
	PRIVILEGED, 0, 0, 0, NO_USERNS
};

FIXTURE_VARIANT_ADD(caller, owner) {
	OF_OWNER, OWNER, GROUP, GROUP, NO_USERNS
};

FIXTURE_VARIANT_ADD(caller, group) {
	OF_GROUP, STRANGER, GROUP, STRANGER, NO_USERNS
};

FIXTURE_VARIANT_ADD(caller, supplementary_group) {
	OF_GROUP, STRANGER, STRANGER, GROUP, NO_USERNS
};

FIXTURE_VARIANT_ADD(caller, other) {
	OF_OTHERS, STRANGER, STRANGER, STRANGER, NO_USERNS
};

FIXTURE_VARIANT_ADD(caller, owner_as_userns_root) {
	OF_OWNER, OWNER, GROUP, GROUP, 0
};

FIXTURE_VARIANT_ADD(caller, other_as_userns_root) {
	OF_OTHERS, STRANGER, STRANGER, STRANGER, 0
};

FIXTURE_VARIANT_ADD(caller, other_with_the_owners_ids) {
	OF_OTHERS, STRANGER, STRANGER, STRANGER, OWNER
};

FIXTURE_VARIANT_ADD(caller, root_in_a_userns) {
	OF_OTHERS, 0, 0, 0, 0
};

#define KERNEL_NAME	SPSCQ_KERNEL_PREFIX "owned"

FIXTURE_SETUP(caller)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, false, 2);
	struct test_end kernel;

	ASSERT_EQ(0, end_create(&kernel, &params, SPSCQ_PRODUCER, END_KERNEL));
	ASSERT_EQ(0, kernel_set_owner(&kernel, OWNER, GROUP));
	ASSERT_EQ(0, end_publish(&kernel, KERNEL_NAME, 0420));
	ASSERT_EQ(0, kernel_close(&kernel));

	ASSERT_EQ(0, chmod(SPSCQ_DEVICE, 0666));
	setfsgid(GROUP);
	setfsuid(OWNER);
	for (size_t i = 0; i < ARRAY_SIZE(modes); i++) {
		for_each_role(role) {
			sprintf(self->name[i][role], "mode%o.%d", modes[i], role);
			ASSERT_EQ(0, spscq_create(&params, role ^ 1, &self->held[i][role]));
			ASSERT_EQ(0, spscq_publish(self->held[i][role], self->name[i][role],
						   modes[i]));
		}
	}
	ASSERT_EQ(0, spscq_create(&params, SPSCQ_PRODUCER, &self->anonymous));
	setfsuid(0);

	ASSERT_EQ(0, become(variant->uid, variant->gid, variant->extra_group));
	if (variant->userns_id != NO_USERNS)
		ASSERT_EQ(0, enter_userns(variant->userns_id));
}

FIXTURE_TEARDOWN_PARENT(caller)
{
	for (size_t i = 0; i < ARRAY_SIZE(modes); i++)
		for_each_role(role)
			spscq_remove(self->name[i][role]);
	spscq_remove("anonymous");
	kernel_remove(KERNEL_NAME);
	chmod(SPSCQ_DEVICE, 0600);
}

static int admits(enum class class, unsigned int mode, int role)
{
	unsigned int right = role == SPSCQ_PRODUCER ? W_OK : R_OK;

	return class == PRIVILEGED || mode >> class & right ? 0 : -EACCES;
}

static int opened(int fd)
{
	return fd < 0 ? fd : close(fd);
}

static bool listed(const char *name)
{
	struct spscq_stat stat = {};

	while (!spscq_next(&stat))
		if (!strcmp(stat.name, name))
			return true;
	return false;
}

TEST_F(caller, attach_peer_look_and_remove)
{
	bool owns = variant->class >= OF_OWNER;

	for (size_t i = 0; i < ARRAY_SIZE(modes); i++) {
		bool sees = owns || modes[i] >> variant->class & 06;

		for_each_role(role) {
			int err = admits(variant->class, modes[i], role);
			const char *name = self->name[i][role];
			struct spscq_stat stat;

			EXPECT_EQ(err, opened(spscq_attach_fd(name, role, 0))) TH_LOG("%s", name);
			EXPECT_EQ(err, opened(spscq_peer_fd(self->held[i][role], 0)));
			EXPECT_EQ(sees ? 0 : -EACCES, spscq_lookup(name, &stat));
			EXPECT_EQ(sees, listed(name));
			EXPECT_EQ(owns ? 0 : -EPERM, spscq_remove(name));
		}
	}
}

TEST_F(caller, kernel_and_anonymous_channels)
{
	bool owns = variant->class >= OF_OWNER;
	struct spscq_stat stat;

	for_each_role(role)
		EXPECT_EQ(admits(variant->class, 0420, role),
			  opened(spscq_attach_fd(KERNEL_NAME, role, 0)));
	EXPECT_EQ(-EPERM, spscq_remove(KERNEL_NAME));

	/* The owner is shown as the caller's namespace knows it. */
	ASSERT_EQ(0, spscq_stat(self->anonymous, &stat));
	if (variant->userns_id == NO_USERNS) {
		EXPECT_EQ(OWNER, stat.uid);
		EXPECT_EQ(GROUP, stat.gid);
	} else {
		EXPECT_EQ(owns ? 0 : 65534, stat.uid);
	}

	/* Whoever holds one end may take the other, but only the owner may give it a name. */
	EXPECT_EQ(owns, listed(""));
	EXPECT_EQ(0, opened(spscq_peer_fd(self->anonymous, 0)));
	EXPECT_EQ(owns ? 0 : -EPERM, spscq_publish(self->anonymous, "anonymous", 0666));
}

TEST_HARNESS_MAIN

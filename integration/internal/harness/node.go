package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// InstallNode installs the packages of requirements/package-lock.json unless they
// are there, and returns the directory that holds their node_modules.
func InstallNode() (string, error) {
	return environment("node/packages", "package-lock.json", func(dir, lock string) error {
		if err := runTool(dir, "cp", lock, filepath.Join(filepath.Dir(lock), "package.json"), "."); err != nil {
			return err
		}
		if err := runTool(dir, "npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund"); err != nil {
			return fmt.Errorf("installing the tests' Node.js packages, which needs Node.js 18 or newer, npm and a registry: %w", err)
		}
		return nil
	})
}

// Node returns a command, for Run or Spawn, that runs Node.js with args. It can
// require BullMQ, Bull and bee-queue, and the modules in the node directory, of
// which "broker" has the options that connect to url.
func Node(t testing.TB, url string, args ...string) *exec.Cmd {
	t.Helper()
	dir, err := InstallNode()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(Tool(t, "node", "nodejs"), args...)
	path := filepath.Join(dir, "node_modules") + string(filepath.ListSeparator) + filepath.Join(Root(t), ownDir, "node")
	cmd.Env = append(os.Environ(), "NODE_PATH="+path, "BROKER_URL="+url)
	return cmd
}

// BullMQ runs a few lines of JavaScript and returns what they printed. They may
// await, and they see Queue, FlowProducer, QueueEvents and connection:
//
//	await new Queue("mail", {connection}).add("welcome", {}, {priority: 2})
func BullMQ(t testing.TB, url, code string) string {
	t.Helper()
	return strings.TrimSpace(Run(t, Node(t, url, "-e", `const {Queue, FlowProducer, QueueEvents} = require("bullmq");
const {connection, main} = require("broker");
main(async () => {`+code+"\n})")))
}

// BullMQWorker starts a worker on a queue and waits until it is connected. Its log
// gets "started NAME" for each run of a job, and node/bullmq_worker.js says what a
// job's data can make it do. Stop lets it finish its jobs.
func BullMQWorker(t testing.TB, url, queue string, concurrency int) *Process {
	t.Helper()
	worker := Spawn(t, Node(t, url, BullMQWorkerScript(t), queue, strconv.Itoa(concurrency)))
	worker.AwaitLog("ready\n")
	return worker
}

// BullMQWorkerScript returns the path of the program that BullMQWorker runs.
func BullMQWorkerScript(t testing.TB) string {
	t.Helper()
	return filepath.Join(Root(t), ownDir, "node", "bullmq_worker.js")
}

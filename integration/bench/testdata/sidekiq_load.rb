# frozen_string_literal: true

# Loaded by a Sidekiq worker, in which one more thread pushes JOBS jobs.
# libraries_test.go says what a load prints.

require 'json'

# A job that only says that it ran.
class Work
  include Sidekiq::Worker
  RAN = Thread::Queue.new

  def perform(number)
    RAN << number
  end
end

def nanoseconds
  Process.clock_gettime(Process::CLOCK_MONOTONIC, :nanosecond)
end

def run(jobs)
  waits = Array.new(jobs) do |number|
    start = nanoseconds
    Work.perform_async(number)
    nanoseconds - start
  end
  raise 'a job was lost or repeated' unless Array.new(jobs) { Work::RAN.pop }.sort == [*0...jobs]

  waits
end

def measure(jobs)
  run((jobs / 10) + 1)
  puts 'begin'
  waits = run(jobs)
  puts 'end'
  puts JSON.generate(waits)
  exit!(0)
end

$stdout.sync = true
Thread.abort_on_exception = true
Sidekiq.configure_server do |config|
  config.logger.level = Logger::WARN
  config.on(:startup) { Thread.new { measure(Integer(ENV.fetch('JOBS'))) } }
end
